#pragma once

// Maps in CF-1.8 NetCDF, as (time, y, x), or with draws as (time, draw, y, x).

#include "io/netcdf.hpp"
#include "io/output.hpp"
#include "io/run/map_sink.hpp"

namespace aerofuse::io {

/// Of a run folder's files: surface.nc, posterior.nc, summary.csv, run.toml and the rest.
constexpr int run_format_version = 1;

/// Writes all but the maps' values, and returns their variables' ids. They are compressed in chunks of so many rows,
/// unless that is 0.
std::map<std::string, int> define_maps(const NcWriter& file, const MapLayout& layout, int chunk_rows = 0);

/// In the classic format, which any reader opens. It takes no draws.
std::unique_ptr<MapSink> open_map_file(Staging& staging, const std::filesystem::path& path, const MapLayout& layout);

/// The program, its version and the format's, as global attributes.
void stamp(const NcWriter& file);

}  // namespace aerofuse::io
