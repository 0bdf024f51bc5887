#pragma once

#include <array>
#include <span>
#include <vector>

#include "core/grid.hpp"

namespace aerofuse::spatial {

/// A place in km from the centre of a 6,371 km sphere. Distances are chords, which keeps covariances positive definite.
using Point = std::array<double, 3>;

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

/// A k-d tree.
class NeighbourSearch {
 public:
  struct Found {
    double distance;
    int index;

    auto operator<=>(const Found&) const = default;
  };

  explicit NeighbourSearch(std::vector<Point> points);

  /// The nearest `count` points, nearest first.
  [[nodiscard]] std::vector<Found> nearest(const Point& to, std::size_t count) const;
  /// The points nearer than `reach`, in the order of their indices.
  [[nodiscard]] std::vector<Found> within(const Point& to, double reach) const;
  [[nodiscard]] const Point& point(std::size_t index) const { return points_[index]; }

 private:
  void build(std::span<int> part, int axis);
  void search(std::span<const int> part, int axis, const Point& to, std::size_t count, std::vector<Found>& heap) const;
  void gather(std::span<const int> part, int axis, const Point& to, double reach, std::vector<Found>& found) const;

  std::vector<Point> points_;
  std::vector<int> order_;
};

}  // namespace aerofuse::spatial
