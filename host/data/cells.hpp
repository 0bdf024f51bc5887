#pragma once

// Choosing a grid's cells, and comparing those of two grids.

#include <vector>

#include "core/grid.hpp"

namespace aerofuse::data {

/// West, south, east and north, in degrees. West may lie east of east, across the date line.
bool in_box(const std::vector<double>& bbox, LonLat place);

struct Window {
  int row = 0;
  int col = 0;
  int rows = 0;
  int cols = 0;
};

/// The least block of rows and columns that holds every centre in the box.
Window window_of(const Geometry& geometry, const std::vector<double>& bbox);
Geometry cut(const Geometry& whole, Window window);

/// Whether two geometries have the same cells, to a hundredth of a cell or so.
bool same_cells(const Geometry& a, const Geometry& b);

}  // namespace aerofuse::data
