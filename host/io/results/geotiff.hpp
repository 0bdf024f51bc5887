#pragma once

#include "io/run/store.hpp"

namespace aerofuse::io {

/// North up, with a band for each step and variable. Refuses a grid whose cells are not evenly spaced in a projection.
std::unique_ptr<MapSink> open_geotiff(Staging& staging, const std::filesystem::path& path, const MapLayout& layout);

}  // namespace aerofuse::io
