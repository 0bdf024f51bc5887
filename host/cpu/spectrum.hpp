#pragma once

#include <array>
#include <vector>

#include "cpu/layout.hpp"

namespace aerofuse::cpu {

/// The sine basis of one axis, in halves. Modes k and n - 1 - k agree at even positions and are opposite at odd
/// ones, so they are E + O and E - O, where E and O each take half the positions. That halves the products.
struct HalfBases {
  explicit HalfBases(int size);

  std::array<int, 2> count;       ///< even positions, odd positions
  int stride;                     ///< floats in a row of each matrix
  std::array<Buffer, 2> to_mode;  ///< (position, mode), by parity
  std::array<Buffer, 2> to_cell;  ///< (mode, position)
};

/// What transport needs. Index 2k of an axis holds mode k, and index 2k + 1 mode n - 1 - k; a row has two phases.
struct Spectrum {
  explicit Spectrum(const LatticeData& lattice);

  const LatticeData& data;
  RowLayout row;
  HalfBases down;
  HalfBases across;
  Buffer eigenvalues;  ///< a day's; 0 at padding
  Buffer residual;     ///< the modes of the grid less its offset
};

}  // namespace aerofuse::cpu
