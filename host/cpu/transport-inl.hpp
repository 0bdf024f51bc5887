// Spectral transport: the sine transform of a day as matrix products.
#if defined(AEROFUSE_CPU_TRANSPORT_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef AEROFUSE_CPU_TRANSPORT_INL
#undef AEROFUSE_CPU_TRANSPORT_INL
#else
#define AEROFUSE_CPU_TRANSPORT_INL
#endif

#include "cpu/rows-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {

template <class T>
struct Strided {
  T* data;
  std::ptrdiff_t stride;

  [[nodiscard]] HWY_INLINE T* row(int index) const { return data + index * stride; }
};

/// Fetches two planes that will be needed next, a few lines at a time, while the products keep the processor busy.
struct Lookahead {
  std::array<const float*, 2> planes;
  std::size_t size;
  std::size_t done = 0;

  HWY_INLINE void step() {
    for (int line = 0; line < 3 && done < size; ++line, done += line_floats) {
      for (const float* plane : planes) fetch_soon(plane + done);
    }
  }
};

/// One side is a banded basis. `bands` has the terms that are not 0, for each row or each column of the result.
struct Product {
  Strided<const float> left;
  Strided<const float> right;
  Strided<float> out;
  int rows;
  int depth;
  int cols;  ///< rounded up to whole vectors
  const std::vector<BasisRange>& bands;
  bool bands_by_row;
  Lookahead& ahead;

  /// Of `count` rows or columns. Bands only ever move on, and columns past the last have none.
  [[nodiscard]] HWY_INLINE BasisRange band_of(int first, int count) const {
    const auto known = static_cast<int>(bands.size());
    return first < known ? BasisRange{bands[first].first, bands[std::min(first + count, known) - 1].end}
                         : BasisRange{0, 0};
  }
  [[nodiscard]] HWY_INLINE BasisRange of_columns(int first, int count) const {
    return bands_by_row ? BasisRange{0, depth} : band_of(first, count);
  }
};

/// `Width` vectors of every row of a product. Six rows of two vectors fill the sixteen registers of AVX2.
template <int Width>
HWY_NOINLINE void multiply_panel(const Product& product, int col, float* HWY_RESTRICT panel) {
  constexpr int height = 6;
  const BasisRange of_panel = product.of_columns(col, Width * lanes);
  for (int k = of_panel.first; k < of_panel.end; ++k) {
    for (long v = 0; v < Width; ++v)
      store(load(product.right.row(k) + col + v * lanes), panel + (v + long{k} * Width) * lanes);
  }
  const Strided<const float> left_rows = product.left;
  const Strided<float> out_rows = product.out;
  const int rows = product.rows;
  for (int first = 0; first < rows; first += height) {
    product.ahead.step();
    const BasisRange band = product.bands_by_row ? product.band_of(first, height) : of_panel;
    std::array<const float*, height> left{};
    std::array<std::array<Vec, Width>, height> sums;
#pragma GCC unroll 6
    for (int i = 0; i < height; ++i) {
      left[i] = left_rows.row(std::min(first + i, rows - 1));
      for (int v = 0; v < Width; ++v) sums[i][v] = splat(0);
    }
    for (std::ptrdiff_t k = band.first; k < band.end; ++k) {
#pragma GCC unroll 6
      for (int i = 0; i < height; ++i) {
        const Vec factor = splat(left[i][k]);
        for (int v = 0; v < Width; ++v)
          sums[i][v] = hn::MulAdd(factor, load(panel + (k * Width + v) * lanes), sums[i][v]);
      }
    }
#pragma GCC unroll 6
    for (int i = 0; i < height; ++i) {
      float* out = out_rows.row(std::min(first + i, rows - 1)) + col;
      for (long v = 0; v < Width; ++v) store(sums[i][v], out + v * lanes);
    }
  }
}

/// The vectors of a run that has one band.
HWY_INLINE void multiply_run(const Product& product, int col, int end, float* panel) {
  if constexpr (lanes == line_floats) {
    // AVX-512 has twice the registers. No panel of one vector is left over, which would be bound by its loads.
    for (int left = 0; (left = (end - col + lanes - 1) / lanes) > 2; col += (left % 4 == 0 ? 4 : 3) * lanes) {
      left % 4 == 0 ? multiply_panel<4>(product, col, panel) : multiply_panel<3>(product, col, panel);
    }
  }
  for (; col + lanes < end; col += 2 * lanes) multiply_panel<2>(product, col, panel);
  if (col < end) multiply_panel<1>(product, col, panel);
}

HWY_INLINE void multiply(const Product& product, float* panel) {
  for (int col = 0, end = 0; col < product.cols; col = end) {
    const BasisRange band = product.of_columns(col, lanes);
    for (end = col + lanes; end < product.cols && product.of_columns(end, lanes) == band;) end += lanes;
    multiply_run(product, col, end, panel);
  }
}

/// Applies the half bases of both axes to a day in two phases. `in` and `out` may be the same memory.
HWY_NOINLINE void apply_halves(const Spectrum& spectrum, bool to_modes, const float* in, float* out, RowPool pool,
                               Lookahead ahead) {
  const std::ptrdiff_t pitch = spectrum.data.row.pitch();
  const int rows = spectrum.data.spec.shape.rows;
  const HalfBases& across = spectrum.across;
  const HalfBases& down = spectrum.down;
  float* middle = pool.take(rows);
  float* panel = pool.take(0);
  for (int phase = 0; phase < 2; ++phase) {
    const int first = phase * spectrum.row.width;
    const float* right = (to_modes ? across.to_mode : across.to_cell)[phase].data();
    multiply({{in + first, pitch},
              {right, across.stride},
              {middle, pitch},
              rows,
              across.count[phase],
              across.count[0],
              (to_modes ? across.positions_of : across.modes_at)[phase],
              false,
              ahead},
             panel);
    for (int parity = 0; parity < 2; ++parity) {
      const float* left = (to_modes ? down.to_cell : down.to_mode)[parity].data();
      multiply({{left, down.stride},
                {middle + parity * pitch, 2 * pitch},
                {out + parity * pitch + first, 2 * pitch},
                down.count[parity],
                down.count[parity],
                across.count[0],
                (to_modes ? down.positions_of : down.modes_at)[parity],
                true,
                ahead},
               panel);
    }
  }
}

/// (E, O) -> (E + O, E - O) along both axes. The middle mode of an odd axis has no partner.
HWY_NOINLINE void butterflies(const Spectrum& spectrum, float* modes, float* spare_row) {
  const LatticeData& data = spectrum.data;
  const int width = spectrum.row.width;
  for (int row = 0; row < data.spec.shape.rows; row += 2) {
    float* even = modes + data.start(0, row);
    float* odd = even + data.row.pitch();
    if (row + 1 == data.spec.shape.rows) odd = std::fill_n(spare_row, data.row.pitch(), 0.0F) - data.row.pitch();
    for (int at = 0; at < spectrum.row.run; at += lanes) {
      const Vec even_sum = load(even + at) + load(even + width + at);
      const Vec even_difference = load(even + at) - load(even + width + at);
      const Vec odd_sum = load(odd + at) + load(odd + width + at);
      const Vec odd_difference = load(odd + at) - load(odd + width + at);
      store(even_sum + odd_sum, even + at);
      store(even_difference + odd_difference, even + width + at);
      store(even_sum - odd_sum, odd + at);
      store(even_difference - odd_difference, odd + width + at);
    }
  }
}

/// Copies a day from one layout of its rows to another, with zeros as padding.
HWY_NOINLINE void rearrange(const LatticeData& data, const RowLayout& from_layout, const RowLayout& to_layout,
                            float* plane, float* spare_row) {
  for (int row = 0; row < data.spec.shape.rows; ++row) {
    float* cells = plane + data.start(0, row);
    for (int phase = 0; phase < from_layout.phases; ++phase) {
      const float* from = cells + from_layout.position(phase);
      for (int col = phase; col < data.row.cols; col += from_layout.phases) spare_row[col] = *from++;
    }
    std::fill_n(cells, data.row.pitch(), 0.0F);
    for (int phase = 0; phase < to_layout.phases; ++phase) {
      float* to = cells + to_layout.position(phase);
      for (int col = phase; col < data.row.cols; col += to_layout.phases) *to++ = spare_row[col];
    }
  }
}

/// (rows + cols) flops a cell, or four times the tile.
HWY_NOINLINE void analyse(const Spectrum& spectrum, const float* plane, float* modes, float* scratch) {
  const LatticeData& data = spectrum.data;
  if (data.row.phases != 2) {
    if (plane != modes) std::copy_n(plane, data.plane, modes);
    rearrange(data, data.row, spectrum.row, modes, scratch);
    plane = modes;
  }
  apply_halves(spectrum, true, plane, modes, {scratch, data.row},
               {{plane + data.plane, modes + data.plane}, data.plane});
  butterflies(spectrum, modes, scratch);
}

HWY_NOINLINE void synthesise(const Spectrum& spectrum, const float* plane, float* modes, float* scratch) {
  const LatticeData& data = spectrum.data;
  butterflies(spectrum, modes, scratch);
  apply_halves(spectrum, false, modes, modes, {scratch, data.row}, {{plane, modes + data.plane}, data.plane});
  if (data.row.phases != 2) rearrange(data, spectrum.row, data.row, modes, scratch);
  for (std::size_t at = 0; at < data.plane; at += lanes) store(load(modes + at) + load(plane + at), modes + at);
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
