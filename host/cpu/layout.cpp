#include "cpu/layout.hpp"

#include <algorithm>

namespace aerofuse::cpu {

LatticeData::LatticeData(const backend::LatticeSpec& lattice)
    : spec(lattice),
      row(spec.shape.cols, phase_count(spec.neighbours)),
      plane(static_cast<std::size_t>(spec.shape.rows) * row.pitch()),
      inside(row.pitch()),
      col_basis(static_cast<std::size_t>(spec.col_splines.count) * row.pitch()),
      zeros(row.pitch()),
      col_at(row.pitch()),
      grid(new_array()),
      complete(spec.shape.days) {
  for (int col = 0; col < row.cols; ++col) {
    const int at = position.emplace_back(row.position(col));
    inside.data()[at] = 1;
    col_at[at] = col;
    const auto& stencil = spec.col_splines.at[col];
    for (int k = 0; k < 3; ++k) col_basis.data()[stencil.index[k] * row.pitch() + at] += stencil.weight[k];
  }
  for (int covariate = 0; covariate < spec.covariates; ++covariate) covariates.push_back(new_array());
  observations.row_start.resize(static_cast<std::size_t>(spec.shape.days) * spec.shape.rows + 1);
}

void LatticeData::pack(std::span<const float> natural, float padding, float* packed) const {
  for (int r = 0; r < spec.shape.rows; ++r) {
    const float* from = &natural[spec.shape.index(0, r, 0)];
    for (int phase = 0; phase < row.phases; ++phase) {
      float* to = packed + start(0, r) + static_cast<std::size_t>(phase) * row.width;
      float* const end = to + row.width;
      for (int col = phase; col < row.cols; col += row.phases) *to++ = from[col];
      std::fill(to, end, padding);
    }
  }
}

void LatticeData::unpack(const float* packed, std::span<float> natural) const {
  for (int r = 0; r < spec.shape.rows; ++r) {
    float* to = &natural[spec.shape.index(0, r, 0)];
    for (int phase = 0; phase < row.phases; ++phase) {
      const float* from = packed + start(0, r) + static_cast<std::size_t>(phase) * row.width;
      for (int col = phase; col < row.cols; col += row.phases) to[col] = *from++;
    }
  }
}

}  // namespace aerofuse::cpu
