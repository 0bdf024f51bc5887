#pragma once

#include <array>
#include <span>
#include <vector>

namespace aerofuse {

/// A k-d tree.
class NeighbourSearch {
 public:
  using Point = std::array<double, 3>;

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
  static double distance(const Point& a, const Point& b);
  void build(std::span<int> part, int axis);
  void search(std::span<const int> part, int axis, const Point& to, std::size_t count, std::vector<Found>& heap) const;
  void gather(std::span<const int> part, int axis, const Point& to, double reach, std::vector<Found>& found) const;

  std::vector<Point> points_;
  std::vector<int> order_;
};

}  // namespace aerofuse
