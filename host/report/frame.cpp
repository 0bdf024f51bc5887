#include "report/frame.hpp"

#include <algorithm>
#include <sstream>

#include "spatial/projection.hpp"

namespace aerofuse::page {
namespace {

double reach(const spatial::Location& cell) { return 40 + 10 * std::sqrt(cell.scatter()); }

std::vector<spatial::Point> centres_of(const spatial::Locations& cells) {
  std::vector<spatial::Point> points;
  for (const spatial::Location& cell : cells) points.push_back({cell.centre.x, cell.centre.y, cell.centre.z});
  return points;
}

Json borders_in(const Frame& frame) {
  Json lines = Json::array();
  std::istringstream text{std::string(border_text())};
  for (std::string row; std::getline(text, row);) {
    std::istringstream numbers(row);
    Json line = Json::array();
    const auto add = [&](std::optional<std::array<double, 2>> position) {
      if (position) line.insert(line.end(), {rounded((*position)[0]), rounded((*position)[1])});
      if (!position && line.size() > 2) lines.push_back(line);
      if (!position) line.clear();
    };
    LonLat at;
    if (!(numbers >> at.lon >> at.lat)) continue;
    add(frame({at.lon / 100, at.lat / 100}));
    for (LonLat step; numbers >> step.lon >> step.lat;) {
      // A long straight border is a curve on most grids.
      const int pieces = 1 + static_cast<int>(std::hypot(step.lon, step.lat) / 30);
      for (int piece = 0; piece < pieces; ++piece) {
        at = {at.lon + step.lon / pieces, at.lat + step.lat / pieces};
        add(frame({at.lon / 100, at.lat / 100}));
      }
    }
    add({});
  }
  return lines;
}

/// The largest first.
Json towns_in(const Frame& frame, int rows, int cols) {
  constexpr std::size_t most_towns = 1500;
  Json towns = Json::array();
  std::istringstream text{std::string(town_text())};
  for (std::string row; towns.size() < most_towns && std::getline(text, row);) {
    std::istringstream words(row);
    LonLat at;
    std::string name;
    if (!std::getline(words >> at.lon >> at.lat >> std::ws, name)) continue;
    const auto [col, line] = frame({at.lon / 100, at.lat / 100}).value_or(std::array{-1.0, -1.0});
    if (col > 0 && col < cols && line > 0 && line < rows) towns.push_back({name, rounded(col), rounded(line)});
  }
  return towns;
}

}  // namespace

Frame::Frame(const Geometry& geometry)
    : rows_(geometry.rows),
      cols_(geometry.cols),
      cells_(spatial::cell_locations(geometry, 2)),
      search_(centres_of(cells_)) {
  middle_ = search_.point(geometry.rows / 2 * geometry.cols + geometry.cols / 2);
  for (std::size_t cell = 0; cell < cells_.size(); ++cell)
    radius_ = std::max(radius_, spatial::distance(middle_, search_.point(cell)) + reach(cells_[cell]));
}

std::optional<std::array<double, 2>> Frame::operator()(LonLat place) const {
  const spatial::Point point = spatial::to_point(place);
  if (spatial::distance(point, middle_) > radius_) return {};
  const auto [distance, index] = search_.nearest(point, 1)[0];
  const spatial::Location& cell = cells_[index];
  if (distance > reach(cell)) return {};
  const backend::Vector3 gap = spatial::location_at(place).centre - cell.centre;
  const double mixed = dot(cell.across, cell.down);
  const double area = 2 * (dot(cell.across, cell.across) * dot(cell.down, cell.down) - mixed * mixed);
  const int row = index / cols_;
  return {
      {index % cols_ + 0.5 + (dot(gap, cell.across) * dot(cell.down, cell.down) - dot(gap, cell.down) * mixed) / area,
       row + 0.5 + (dot(gap, cell.down) * dot(cell.across, cell.across) - dot(gap, cell.across) * mixed) / area}};
}

Json Frame::base_map() const {
  const spatial::Location& cell = cells_[search_.nearest(middle_, 1)[0].index];
  // A cell's two points in each direction are half its width apart.
  Json widths = Json::array();
  for (int row = 0; row < rows_; ++row) {
    const backend::Vector3 across = cells_[static_cast<std::size_t>(row) * cols_ + cols_ / 2].across;
    widths.push_back(rounded(2 * std::sqrt(dot(across, across)), 4));
  }
  return {{"rows", rows_},
          {"cols", cols_},
          {"aspect", std::sqrt(dot(cell.down, cell.down) / dot(cell.across, cell.across))},
          {"southward", cell.down.z < 0},
          {"westward", cell.centre.x * cell.across.y - cell.centre.y * cell.across.x < 0},
          {"cellWidths", widths},
          {"borders", borders_in(*this)},
          {"towns", towns_in(*this, rows_, cols_)}};
}

Geometry geometry_around(const std::vector<LonLat>& places, double least_margin) {
  constexpr int cells = 60;
  Geometry geometry{.rows = cells, .cols = cells, .mapping = {"latitude_longitude"}};
  for (const auto& [coordinate, axis] : {std::pair{&LonLat::lon, &geometry.x}, {&LonLat::lat, &geometry.y}}) {
    const auto [least, most] = std::ranges::minmax(places, {}, coordinate);
    const auto [low, high] = std::pair(least.*coordinate, most.*coordinate);
    const double margin = least_margin + 0.04 * (high - low);
    const double limit = axis == &geometry.y ? 89 : 179.9;
    for (int k = 0; k < cells; ++k)
      axis->push_back(std::lerp(std::max(low - margin, -limit), std::min(high + margin, limit), (k + 0.5) / cells));
  }
  spatial::fill_centres(geometry);
  return geometry;
}

}  // namespace aerofuse::page
