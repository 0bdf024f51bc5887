#include "cpu/spectrum.hpp"

#include "backend/sine_basis.hpp"

namespace aerofuse::cpu {

HalfBases::HalfBases(int size) : count{(size + 1) / 2, size / 2}, stride(RowLayout(size, 2).width) {
  for (int parity = 0; parity < 2; ++parity) {
    to_mode[parity] = Buffer(static_cast<std::size_t>(count[0]) * stride);
    to_cell[parity] = Buffer(static_cast<std::size_t>(count[0]) * stride);
    for (int position = 0; position < count[parity]; ++position) {
      for (int mode = 0; mode < count[parity]; ++mode) {
        const auto value = static_cast<float>(backend::sine_basis(size, 2 * position + parity, mode));
        to_mode[parity].data()[static_cast<std::size_t>(position) * stride + mode] = value;
        to_cell[parity].data()[static_cast<std::size_t>(mode) * stride + position] = value;
      }
    }
  }
}

Spectrum::Spectrum(const LatticeData& lattice)
    : data(lattice),
      row(lattice.spec.shape.cols, 2),
      down(lattice.spec.shape.rows),
      across(lattice.spec.shape.cols),
      eigenvalues(lattice.plane),
      residual(lattice.new_array()) {
  const Shape shape = data.spec.shape;
  const auto mode = [](int index, int size) { return index % 2 == 0 ? index / 2 : size - 1 - index / 2; };
  for (int r = 0; r < shape.rows; ++r) {
    for (int c = 0; c < shape.cols; ++c) {
      eigenvalues.data()[data.start(0, r) + row.position(c)] = static_cast<float>(backend::mode_eigenvalue(
          data.spec.neighbours, shape.rows, shape.cols, mode(r, shape.rows), mode(c, shape.cols)));
    }
  }
}

}  // namespace aerofuse::cpu
