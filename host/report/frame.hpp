#pragma once

// Everything on a report's maps is placed in cells of a grid, so the page needs no projection.

#include "report/content.hpp"
#include "spatial/locations.hpp"

namespace aerofuse::page {

/// Places in fractions of a column and a row, from the nearest cell's own axes.
class Frame {
 public:
  explicit Frame(const Geometry& geometry);

  /// Empty well outside the grid.
  [[nodiscard]] std::optional<std::array<double, 2>> operator()(LonLat place) const;
  /// The size and the lie of its cells, with the borders and the towns.
  [[nodiscard]] Json base_map() const;

 private:
  int rows_;
  int cols_;
  spatial::Locations cells_;
  spatial::NeighbourSearch search_;
  spatial::Point middle_{};
  double radius_ = 0;
};

/// Plain degrees around some places.
Geometry geometry_around(const std::vector<LonLat>& places, double least_margin);

}  // namespace aerofuse::page
