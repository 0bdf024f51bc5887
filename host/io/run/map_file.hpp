#pragma once

#include <map>
#include <span>

#include "core/grid.hpp"
#include "io/netcdf.hpp"
#include "io/output.hpp"

namespace aerofuse::io {

/// Of a run folder's files: surface.nc, posterior.nc, summary.csv, run.toml and the rest.
constexpr int run_format_version = 1;

struct MapVariable {
  std::string name;
  std::string description;
  std::string units;
};

/// Writes CF-1.8 NetCDF as (time, y, x), a plane at a time; or, given a count of draws, as (time, draw, y, x).
class MapWriter {
 public:
  MapWriter(Staging& staging, const std::filesystem::path& path, const Geometry& geometry, const Timeline& timeline,
            const std::vector<MapVariable>& variables, const std::map<std::string, std::string>& attributes,
            int draws = 0);

  /// Whatever is not finite is written as missing.
  void write(const std::string& variable, int step, std::span<const float> plane);
  void close() const { file_.close(); }

 private:
  NcWriter file_;
  std::size_t draws_;
  std::size_t rows_;
  std::size_t cols_;
  std::map<std::string, int> variables_;
  std::vector<float> filled_;
};

/// The program, its version and the format's, as global attributes.
void stamp(const NcWriter& file);

}  // namespace aerofuse::io
