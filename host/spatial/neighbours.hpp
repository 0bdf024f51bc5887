#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/grid.hpp"
#include "core/neighbour_search.hpp"

namespace aerofuse::spatial {

/// A place in km from the centre of a 6,371 km sphere. Distances are chords, which keeps covariances positive definite.
using Point = NeighbourSearch::Point;

Point to_point(LonLat place);
LonLat to_lon_lat(const Point& point);
/// Into [-180, 180).
double wrap_longitude(double lon);

inline double dot(const Point& a, const Point& b) { return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]; }
inline Point minus(const Point& a, const Point& b) { return {a[0] - b[0], a[1] - b[1], a[2] - b[2]}; }
inline Point cross(const Point& a, const Point& b) {
  return {a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]};
}
double distance(const Point& a, const Point& b);

using aerofuse::NeighbourSearch;

}  // namespace aerofuse::spatial
