#pragma once

#include <compare>
#include <cstddef>

#include "core/portable.hpp"

namespace aerofuse {

/// The extent of a lattice, stored as (day, row, column).
struct Shape {
  int days = 0;
  int rows = 0;
  int cols = 0;

  [[nodiscard]] AEROFUSE_HOST_DEVICE std::size_t plane() const { return static_cast<std::size_t>(rows) * cols; }
  [[nodiscard]] AEROFUSE_HOST_DEVICE std::size_t cells() const { return plane() * days; }
  [[nodiscard]] AEROFUSE_HOST_DEVICE std::size_t index(int day, int row, int col) const {
    return plane() * day + static_cast<std::size_t>(row) * cols + col;
  }
  [[nodiscard]] AEROFUSE_HOST_DEVICE bool holds(int row, int col) const {
    return row >= 0 && row < rows && col >= 0 && col < cols;
  }
};

struct Cell {
  int step = 0;  ///< in the timeline: a day, or a longer period
  int row = 0;
  int col = 0;

  auto operator<=>(const Cell&) const = default;
};

}  // namespace aerofuse
