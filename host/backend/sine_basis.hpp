#pragma once

// The orthonormal sine basis (DST-I), which diagonalises Ls for 4 and 8 neighbours, and nearly does for 12.

#include <cmath>
#include <numbers>

namespace aerofuse::backend {

inline double sine_basis(int size, int position, int mode) {
  const auto steps = static_cast<long>(position + 1) * (mode + 1) % (2L * (size + 1));
  return std::sqrt(2.0 / (size + 1)) * std::sin(std::numbers::pi * static_cast<double>(steps) / (size + 1));
}

/// v' Ls v for the mode v.
inline double mode_eigenvalue(int neighbours, int rows, int cols, int row_mode, int col_mode) {
  const double down = std::numbers::pi * (row_mode + 1) / (rows + 1);
  const double across = std::numbers::pi * (col_mode + 1) / (cols + 1);
  // The last term corrects for the border, where a cell two steps away is absent and not a reflection.
  const auto two_steps = [](double angle, int size) {
    return 2 * std::cos(2 * angle) + 4 * std::sin(angle) * std::sin(angle) / (size + 1);
  };
  double adjacency = 2 * std::cos(down) + 2 * std::cos(across);
  if (neighbours >= 8) adjacency += 4 * std::cos(down) * std::cos(across);
  if (neighbours == 12) adjacency += two_steps(down, rows) + two_steps(across, cols);
  return neighbours - adjacency;
}

}  // namespace aerofuse::backend
