#pragma once

#include <string>

#include "spatial/overlap.hpp"

namespace aerofuse::io {

struct Region {
  std::string name;  ///< the feature's `name`, else its `id`, else its position from 0
  std::vector<spatial::Polygon> polygons;
};

/// A FeatureCollection, a Feature or a bare geometry. A feature with no geometry has no polygons.
std::vector<Region> parse_regions(const std::string& text, const std::string& file);

}  // namespace aerofuse::io
