#pragma once

#include <array>
#include <vector>

#include "backend/sine_basis.hpp"
#include "cpu/layout.hpp"

namespace aerofuse::cpu {

using BasisRange = backend::SineBasis::Range;

/// The basis of one axis, in halves. A tile's modes k and n - 1 - k agree at even positions and are opposite at odd
/// ones, so they are E + O and E - O, where E and O each take half the positions. That halves the products.
struct HalfBases {
  explicit HalfBases(const backend::SineBasis& basis);

  std::array<int, 2> count;                             ///< even positions, odd positions
  int stride;                                           ///< floats in a row of each matrix
  std::array<Buffer, 2> to_mode;                        ///< (position, mode), by parity
  std::array<Buffer, 2> to_cell;                        ///< (mode, position)
  std::array<std::vector<BasisRange>, 2> positions_of;  ///< each mode
  std::array<std::vector<BasisRange>, 2> modes_at;      ///< each position
};

/// What transport needs. Index 2k of a tile holds its mode k, and index 2k + 1 mode n - 1 - k; a row has two phases.
struct Spectrum {
  Spectrum(const LatticeData& lattice, int tile_side);

  const LatticeData& data;
  int tile;
  RowLayout row;
  HalfBases down;
  HalfBases across;
  Buffer eigenvalues;  ///< a day's; 0 at padding
  Buffer residual;     ///< the modes of the grid less its offset
};

}  // namespace aerofuse::cpu
