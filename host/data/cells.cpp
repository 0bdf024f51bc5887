#include "data/cells.hpp"

#include <algorithm>
#include <array>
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
  return {*rows.begin(), *cols.begin(), *rows.rbegin() - *rows.begin() + 1, *cols.rbegin() - *cols.begin() + 1};
}

Geometry cut(const Geometry& whole, Window window) {
  Geometry part{window.rows, window.cols, whole.mapping, {}, {}, whole.x_step, whole.y_step, {}};
  if (whole.has_axes()) {
    part.x.assign(whole.x.begin() + window.col, whole.x.begin() + window.col + window.cols);
    part.y.assign(whole.y.begin() + window.row, whole.y.begin() + window.row + window.rows);
  }
  for (int row = 0; row < window.rows; ++row) {
    for (int col = 0; col < window.cols; ++col)
      part.centres.push_back(whole.centre(window.row + row, window.col + col));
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
