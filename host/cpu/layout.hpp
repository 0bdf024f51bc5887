#pragma once

#include <cstddef>
#include <span>
#include <vector>

#include "backend/lattice.hpp"
#include "cpu/buffer.hpp"

namespace aerofuse::cpu {

/// Floats in a cache line, and in the widest vector that the kernels use.
constexpr int line_floats = 16;

constexpr int phase_count(int neighbours) { return neighbours == 12 ? 5 : 2; }

/// Each colour of a row has its own run of memory: column c is at (c % phases) * width + c / phases. A run ends in at
/// least one zero, which stands for the absent neighbours at both borders.
struct RowLayout {
  int cols = 0;
  int phases = 2;
  int run = 0;  ///< the cells in the longest run
  int width = 0;

  RowLayout(int columns, int phase_total)
      : cols(columns),
        phases(phase_total),
        run((cols + phases - 1) / phases),
        width((run / line_floats + 1) * line_floats) {
    // A row must also be able to hold its spectrum, which has two phases.
    while (phases != 2 && pitch() < RowLayout(cols, 2).pitch()) width += line_floats;
  }

  [[nodiscard]] int pitch() const { return phases * width; }
  [[nodiscard]] int position(int col) const { return col % phases * width + col / phases; }
};

/// The lattice's constants, as the kernels read them.
struct LatticeData {
  explicit LatticeData(const backend::LatticeSpec& lattice);

  backend::LatticeSpec spec;
  RowLayout row;
  std::size_t plane;                   ///< floats in a day, padding included
  Buffer inside;                       ///< a row: 1 at cells, 0 at padding
  Buffer col_basis;                    ///< a row for each column spline
  Buffer zeros;                        ///< a row
  std::vector<std::uint32_t> col_at;   ///< the column at each position in a row
  Buffer grid;                         ///< NaN where missing, and at padding
  std::vector<std::uint8_t> complete;  ///< by day: no grid value is missing
  std::vector<Buffer> covariates;
  backend::Observations observations;
  std::vector<int> position;  ///< of each column, in a row

  [[nodiscard]] std::size_t start(int day, int row_index = 0) const {
    return plane * day + static_cast<std::size_t>(row_index) * row.pitch();
  }
  [[nodiscard]] Buffer new_array() const { return Buffer(plane * spec.shape.days); }
  void pack(std::span<const float> natural, float padding, float* packed) const;
  void unpack(const float* packed, std::span<float> natural) const;
};

}  // namespace aerofuse::cpu
