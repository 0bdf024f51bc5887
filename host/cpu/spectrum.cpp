#include "cpu/spectrum.hpp"

namespace aerofuse::cpu {
namespace {

using backend::SineBasis;

int mode_at(const SineBasis& basis, int index) {
  const auto [first, end] = basis.tile_of(index);
  return index % 2 == 0 ? first + (index - first) / 2 : end - 1 - (index - first) / 2;
}

}  // namespace

HalfBases::HalfBases(const SineBasis& basis)
    : count{(basis.size() + 1) / 2, basis.size() / 2}, stride(RowLayout(basis.size(), 2).width) {
  for (int parity = 0; parity < 2; ++parity) {
    const auto halved = [&](BasisRange band) {
      return BasisRange{(band.first + 1 - parity) / 2, (band.end + 1 - parity) / 2};
    };
    to_mode[parity] = Buffer(static_cast<std::size_t>(count[0]) * stride);
    to_cell[parity] = Buffer(static_cast<std::size_t>(count[0]) * stride);
    for (int half = 0; half < count[parity]; ++half) {
      const int mode = mode_at(basis, 2 * half);
      modes_at[parity].push_back(halved(basis.modes_at(2 * half + parity)));
      for (auto [at, end] = positions_of[parity].emplace_back(halved(basis.positions_of(mode))); at < end; ++at) {
        const auto value = static_cast<float>(basis(2 * at + parity, mode));
        to_mode[parity].data()[static_cast<std::size_t>(at) * stride + half] = value;
        to_cell[parity].data()[static_cast<std::size_t>(half) * stride + at] = value;
      }
    }
  }
}

Spectrum::Spectrum(const LatticeData& lattice, int tile_side)
    : data(lattice),
      tile(tile_side),
      row(lattice.spec.shape.cols, 2),
      down(SineBasis(lattice.spec.shape.rows, tile)),
      across(SineBasis(lattice.spec.shape.cols, tile)),
      eigenvalues(lattice.plane),
      residual(lattice.new_array()) {
  const Shape shape = data.spec.shape;
  const SineBasis of_rows(shape.rows, tile);
  const SineBasis of_cols(shape.cols, tile);
  const std::vector<double> natural = backend::mode_eigenvalues(data.spec.neighbours, of_rows, of_cols);
  for (int r = 0; r < shape.rows; ++r) {
    for (int c = 0; c < shape.cols; ++c) {
      eigenvalues.data()[data.start(0, r) + row.position(c)] =
          static_cast<float>(natural[shape.index(0, mode_at(of_rows, r), mode_at(of_cols, c))]);
    }
  }
}

}  // namespace aerofuse::cpu
