#include "data/cells.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <set>

#include "core/error.hpp"
#include "spatial/locator.hpp"

namespace aerofuse::data {

Window window_of(const Geometry& geometry, const std::vector<double>& bbox) {
  if (bbox.empty()) return {0, 0, geometry.rows, geometry.cols};
  std::set<int> rows;
  std::set<int> cols;
  for (int cell = 0; cell < std::ssize(geometry.centres); ++cell) {
    if (!in_box(bbox, geometry.centres[cell])) continue;
    rows.insert(cell / geometry.cols);
    cols.insert(cell % geometry.cols);
  }
  if (rows.empty())
    refuse("No cell's centre lies in --bbox, which is west,south,east,north. The grid covers {}.",
           spatial::describe_extent(geometry.centres));
  Window window{*rows.begin(), *cols.begin(), *rows.rbegin() - *rows.begin() + 1, *cols.rbegin() - *cols.begin() + 1};
  if (!geometry.in_degrees() || geometry.cols < 3) return window;
  const double around = std::abs(geometry.x.back() - geometry.x[0]) * geometry.cols / (geometry.cols - 1);
  const auto gap = std::ranges::adjacent_find(cols, [](int col, int next) { return next > col + 1; });
  if (gap != cols.end() && std::abs(around - 360) < 90.0 / geometry.cols)
    std::tie(window.col, window.cols) = std::pair(*std::next(gap), static_cast<int>(cols.size()));
  return window;
}

Geometry cut(const Geometry& whole, Window window) {
  Geometry part{window.rows, window.cols, whole.mapping, {}, {}, whole.x_step, whole.y_step, {}};
  if (whole.has_axes()) {
    // The columns before a seam are moved by a whole turn, so that the axis keeps its direction.
    const int seam = whole.cols - window.col;
    const double turn = window.cols > seam ? std::copysign(360, whole.x.back() - whole.x[0]) : 0;
    for (int col = 0; col < window.cols; ++col)
      part.x.push_back(col < seam ? whole.x[window.col + col] - turn : whole.x[col - seam]);
    for (int col = 0; col <= window.cols && !whole.x_edges.empty(); ++col)
      part.x_edges.push_back(col <= seam ? whole.x_edges[window.col + col] - turn : whole.x_edges[col - seam]);
    if (!whole.y_edges.empty())
      part.y_edges.assign(whole.y_edges.begin() + window.row, whole.y_edges.begin() + window.row + window.rows + 1);
    part.y.assign(whole.y.begin() + window.row, whole.y.begin() + window.row + window.rows);
  }
  for (int row = 0; row < window.rows; ++row) {
    for (int col = 0; col < window.cols; ++col)
      part.centres.push_back(whole.centres[window.source(row, col, whole.cols)]);
  }
  return part;
}

bool in_box(const std::vector<double>& bbox, LonLat place) {
  if (bbox.empty()) return true;
  const auto eastward = [&](double lon) { return spatial::wrap_longitude(lon - bbox[0] - 180) + 180; };
  return place.lat >= bbox[1] && place.lat <= bbox[3] &&
         (bbox[2] - bbox[0] >= 360 || eastward(place.lon) <= eastward(bbox[2]));
}

bool same_cells(const Geometry& a, const Geometry& b) {
  if (a.rows != b.rows || a.cols != b.cols) return false;
  if (a.has_axes() && a.mapping == b.mapping && a.x == b.x && a.y == b.y) return true;
  std::array<Geometry, 2> both{a, b};
  for (Geometry& geometry : both) {
    if (geometry.centres.empty()) spatial::fill_centres(geometry);
  }
  const auto apart = [](LonLat from, LonLat to) {
    return spatial::distance(spatial::to_point(from), spatial::to_point(to));
  };
  const double tolerance =
      std::max(0.005, 0.01 * apart(both[0].centres.front(), both[0].centres.back()) / (a.rows + a.cols));
  return std::ranges::equal(both[0].centres, both[1].centres,
                            [&](LonLat from, LonLat to) { return apart(from, to) <= tolerance; });
}

}  // namespace aerofuse::data
