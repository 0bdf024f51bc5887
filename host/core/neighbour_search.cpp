#include "core/neighbour_search.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace aerofuse {

double NeighbourSearch::distance(const Point& a, const Point& b) {
  const Point gap{a[0] - b[0], a[1] - b[1], a[2] - b[2]};
  return std::sqrt(gap[0] * gap[0] + gap[1] * gap[1] + gap[2] * gap[2]);
}

NeighbourSearch::NeighbourSearch(std::vector<Point> points) : points_(std::move(points)), order_(points_.size()) {
  std::iota(order_.begin(), order_.end(), 0);
  build(order_, 0);
}

void NeighbourSearch::build(std::span<int> part, int axis) {
  if (part.size() < 2) return;
  const std::size_t middle = part.size() / 2;
  std::ranges::nth_element(part, part.begin() + std::ssize(part) / 2, {},
                           [&](int index) { return points_[index][axis]; });
  build(part.first(middle), (axis + 1) % 3);
  build(part.subspan(middle + 1), (axis + 1) % 3);
}

void NeighbourSearch::search(std::span<const int> part, int axis, const Point& to, std::size_t count,
                             std::vector<Found>& heap) const {
  if (part.empty()) return;
  const std::size_t middle = part.size() / 2;
  const Found here{distance(to, points_[part[middle]]), part[middle]};
  if (heap.size() < count || here < heap.front()) {
    heap.push_back(here);
    std::push_heap(heap.begin(), heap.end());
    if (heap.size() > count) {
      std::pop_heap(heap.begin(), heap.end());
      heap.pop_back();
    }
  }
  const double gap = to[axis] - points_[part[middle]][axis];
  search(gap < 0 ? part.first(middle) : part.subspan(middle + 1), (axis + 1) % 3, to, count, heap);
  if (heap.size() < count || std::abs(gap) <= heap.front().distance) {
    search(gap < 0 ? part.subspan(middle + 1) : part.first(middle), (axis + 1) % 3, to, count, heap);
  }
}

void NeighbourSearch::gather(std::span<const int> part, int axis, const Point& to, double reach,
                             std::vector<Found>& found) const {
  if (part.empty()) return;
  const std::size_t middle = part.size() / 2;
  const double gap = to[axis] - points_[part[middle]][axis];
  if (const double apart = distance(to, points_[part[middle]]); apart < reach) found.push_back({apart, part[middle]});
  if (gap < reach) gather(part.first(middle), (axis + 1) % 3, to, reach, found);
  if (gap > -reach) gather(part.subspan(middle + 1), (axis + 1) % 3, to, reach, found);
}

std::vector<NeighbourSearch::Found> NeighbourSearch::within(const Point& to, double reach) const {
  std::vector<Found> found;
  gather(order_, 0, to, reach, found);
  std::ranges::sort(found, {}, &Found::index);
  return found;
}

std::vector<NeighbourSearch::Found> NeighbourSearch::nearest(const Point& to, std::size_t count) const {
  std::vector<Found> heap;
  search(order_, 0, to, count, heap);
  std::sort_heap(heap.begin(), heap.end());
  return heap;
}

}  // namespace aerofuse
