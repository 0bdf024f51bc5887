#include "io/run/map_file.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "core/error.hpp"

namespace aerofuse::io {
namespace {

constexpr float fill_value = NC_FILL_FLOAT;

/// The values of coordinate variables, which can be written only once all are defined.
using Pending = std::vector<std::pair<int, std::vector<double>>>;

void define_axis(const NcWriter& file, const Geometry& geometry, bool across, std::array<int, 2> dimensions,
                 Pending& pending) {
  const std::string name = across ? "x" : "y";
  const std::vector<double>& centres = across ? geometry.x : geometry.y;
  std::string standard = "projection_" + name + "_coordinate";
  std::string units = "m";
  if (geometry.in_degrees()) {
    standard = across ? "longitude" : "latitude";
    units = across ? "degrees_east" : "degrees_north";
  }
  const int axis = file.variable(name, NC_DOUBLE, {dimensions[0]},
                                 {{"standard_name", standard}, {"units", units}, {"axis", across ? "X" : "Y"}});
  pending.emplace_back(axis, centres);
  std::vector<double> edges = across ? geometry.x_edges : geometry.y_edges;
  if (const double step = across ? geometry.x_step : geometry.y_step; edges.empty() && centres.size() == 1 && step > 0)
    edges = {centres[0] - step / 2, centres[0] + step / 2};
  if (edges.empty()) return;
  file.attribute(axis, "bounds", name + "_bnds");
  pending.emplace_back(file.variable(name + "_bnds", NC_DOUBLE, {dimensions[0], dimensions[1]}), 0);
  for (std::size_t k = 0; k < centres.size(); ++k)
    pending.back().second.insert(pending.back().second.end(), {edges[k], edges[k + 1]});
}

void define_lon_lat(const NcWriter& file, const Geometry& geometry, int y, int x, Pending& pending) {
  std::vector<double> lons = geometry.x;
  std::vector<double> lats = geometry.y;
  if (!geometry.in_degrees()) {
    lons.resize(geometry.centres.size());
    lats.resize(geometry.centres.size());
    std::ranges::transform(geometry.centres, lons.begin(), &LonLat::lon);
    std::ranges::transform(geometry.centres, lats.begin(), &LonLat::lat);
  }
  const auto along = [&](int own) { return geometry.in_degrees() ? std::vector{own} : std::vector{y, x}; };
  // CF's section 5.6 allows one variable each of these standard names, which x and y have if they are in degrees.
  const std::string naming = geometry.in_degrees() ? "long_name" : "standard_name";
  pending.emplace_back(file.variable("lon", NC_DOUBLE, along(x), {{naming, "longitude"}, {"units", "degrees_east"}}),
                       lons);
  pending.emplace_back(file.variable("lat", NC_DOUBLE, along(y), {{naming, "latitude"}, {"units", "degrees_north"}}),
                       lats);
}

}  // namespace

void stamp(const NcWriter& file) {
  file.attribute(NC_GLOBAL, "source", "aerofuse " AEROFUSE_VERSION);
  file.attribute(NC_GLOBAL, "aerofuse_format", NC_INT, std::array<double, 1>{run_format_version});
}

// The classic format with time as its record: any reader opens it, and a full disk is a plain error.
MapWriter::MapWriter(Staging& staging, const std::filesystem::path& path, const Geometry& geometry,
                     const Timeline& timeline, const std::vector<MapVariable>& variables,
                     const std::map<std::string, std::string>& attributes, int draws)
    : file_(staging.add(path), path, NC_64BIT_OFFSET), draws_(draws), rows_(geometry.rows), cols_(geometry.cols) {
  file_.attribute(NC_GLOBAL, "Conventions", "CF-1.8");
  file_.attribute(NC_GLOBAL, "history", "Written by aerofuse " AEROFUSE_VERSION);
  stamp(file_);
  for (const auto& [name, text] : attributes) file_.attribute(NC_GLOBAL, name, text);
  const int time = file_.dimension("time", NC_UNLIMITED);
  const int y = file_.dimension("y", rows_);
  const int x = file_.dimension("x", cols_);
  const int ends = file_.dimension("bnds", 2);
  const int times = file_.variable("time", NC_DOUBLE, {time},
                                   {{"standard_name", "time"},
                                    {"units", "days since 1970-01-01 00:00:00"},
                                    {"calendar", "standard"},
                                    {"axis", "T"},
                                    {"bounds", "time_bnds"}});
  const int time_bounds = file_.variable("time_bnds", NC_DOUBLE, {time, ends});
  Pending pending;
  if (geometry.has_axes()) {
    define_axis(file_, geometry, false, {y, ends}, pending);
    define_axis(file_, geometry, true, {x, ends}, pending);
    const int mapping = file_.variable("crs", NC_INT, {}, {{"grid_mapping_name", geometry.mapping.name}});
    for (const auto& [name, values] : geometry.mapping.parameters) file_.attribute(mapping, name, NC_DOUBLE, values);
    pending.push_back({mapping, {0}});
  }
  define_lon_lat(file_, geometry, y, x, pending);
  std::vector dimensions{time, y, x};
  if (draws > 0) {
    dimensions.insert(dimensions.begin() + 1, file_.dimension("draw", draws_));
    pending.emplace_back(
        file_.variable("draw", NC_INT, {dimensions[1]}, {{"standard_name", "realization"}, {"units", "1"}}), draws_);
    std::iota(pending.back().second.begin(), pending.back().second.end(), 0);
  }
  for (const MapVariable& variable : variables) {
    const int id = variables_[variable.name] = file_.variable(variable.name, NC_FLOAT, dimensions,
                                                              {{"long_name", variable.description},
                                                               {"units", variable.units},
                                                               {"coordinates", "lat lon"},
                                                               {"grid_mapping", geometry.has_axes() ? "crs" : ""}});
    file_.attribute(id, "_FillValue", NC_FLOAT, std::array<double, 1>{fill_value});
  }
  file_.end_definitions();
  for (const auto& [variable, values] : pending) file_.write(variable, values);
  for (std::size_t step = 0; step < timeline.size(); ++step) {
    const std::array<double, 2> bounds{static_cast<double>(timeline[step].start) / seconds_per_day,
                                       static_cast<double>(timeline[step].end) / seconds_per_day};
    file_.write(times, {step}, {1}, bounds.data());
    file_.write(time_bounds, {step, 0}, {1, 2}, bounds.data());
  }
}

void MapWriter::write(const std::string& variable, int step, std::span<const float> plane) {
  filled_.resize(plane.size());
  std::ranges::transform(plane, filled_.begin(), [](float value) { return std::isfinite(value) ? value : fill_value; });
  const std::vector<std::size_t> count =
      draws_ > 0 ? std::vector<std::size_t>{1, draws_, rows_, cols_} : std::vector<std::size_t>{1, rows_, cols_};
  std::vector<std::size_t> start(count.size());
  start[0] = step;
  file_.write(variables_.at(variable), start, count, filled_.data());
}

}  // namespace aerofuse::io
