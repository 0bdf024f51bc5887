// What the sweep and the sums share: scratch rows, spline surfaces and the stencil.
#if defined(AEROFUSE_CPU_ROWS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef AEROFUSE_CPU_ROWS_INL
#undef AEROFUSE_CPU_ROWS_INL
#else
#define AEROFUSE_CPU_ROWS_INL
#endif

#include <algorithm>
#include <utility>

#include "cpu/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {

/// Hands out rows of a thread's scratch, which may hold anything.
class RowPool {
 public:
  RowPool(float* scratch, const RowLayout& row) : next_(scratch), pitch_(row.pitch()) {}

  float* take(int rows) { return std::exchange(next_, next_ + pitch_ * rows); }
  /// With a line of zeros on each side.
  float* take_zeroed(int rows) {
    float* first = next_;
    next_ = std::fill_n(first, pitch_ * rows + 2L * line_floats, 0.0F);
    return first + line_floats;
  }

 private:
  float* next_;
  std::ptrdiff_t pitch_;
};

/// The three rows of a table, one row per row spline, that one row of the lattice blends.
struct Blend {
  HWY_INLINE Blend(const LatticeData& data, float* table, int row) {
    const auto& stencil = data.spec.row_splines.at[row];
    for (int k = 0; k < 3; ++k) {
      rows[k] = table + data.start(0, stencil.index[k]);
      weights[k] = splat(stencil.weight[k]);
    }
  }

  [[nodiscard]] HWY_INLINE Vec taken_from(Vec value, int at) const {
    for (int k = 0; k < 3; ++k) value = hn::NegMulAdd(weights[k], load(rows[k] + at), value);
    return value;
  }

  std::array<float*, 3> rows{};
  std::array<Vec, 3> weights;
};

/// Applies the column splines to a day's coefficients, leaving a row for each row spline.
HWY_NOINLINE float* expand_columns(const LatticeData& data, const backend::Surface& surface, int day, RowPool& pool) {
  const int across = data.spec.col_splines.count;
  float* table = pool.take(data.spec.row_splines.count);
  const float* coefficients = &surface.splines[static_cast<std::size_t>(day) * data.spec.splines()];
  const int down = data.spec.row_splines.count;
  const float* basis = data.col_basis.data();
  const std::ptrdiff_t pitch = data.row.pitch();
  // Two splines at a time share their loads. With an odd count, the last is done twice.
  for (int first = 0; first < down; first += 2) {
    const std::array<std::ptrdiff_t, 2> pair{first, std::min(first + 1, down - 1)};
    for_each_vector(data.row, [&](int at) HWY_ATTR {
      std::array<Vec, 2> sums{splat(0), splat(0)};
      for (int k = 0; k < across; ++k) {
        const Vec weights = load(basis + k * pitch + at);
        for (int i = 0; i < 2; ++i) sums[i] = hn::MulAdd(splat(coefficients[pair[i] * across + k]), weights, sums[i]);
      }
      for (int i = 0; i < 2; ++i) store(sums[i], table + pair[i] * pitch + at);
    });
  }
  return table;
}

/// to = from + sign C weights, for the row at `start`. Returns `from` itself if there are no covariates.
HWY_INLINE const float* add_covariates(const LatticeData& data, std::size_t start, const std::vector<float>& weights,
                                       float sign, const float* from, float* to) {
  for (std::size_t k = 0; k < data.covariates.size(); ++k, from = to) {
    const float* covariate = data.covariates[k].data() + start;
    const Vec weight = splat(sign * weights[k]);
    for_each_vector(
        data.row, [&](int at) HWY_ATTR { store(hn::MulAdd(weight, load(covariate + at), load(from + at)), to + at); });
  }
  return from;
}

/// Adds rows, weighted by their row splines, to a table with a row for each spline. It waits for four rows with the
/// same splines, which saves most of the table's loads and stores.
class Spreader {
 public:
  /// One that will not be `used` saves clearing its rows.
  Spreader(const LatticeData& data, RowPool& pool, bool used)
      : data_(data),
        table_(used ? pool.take_zeroed(data.spec.row_splines.count) : nullptr),
        rows_(used ? pool.take_zeroed(batch) : nullptr) {}

  /// Where the values of `row` go. Rows come in order.
  HWY_INLINE float* slot_for(int row) {
    const auto& stencils = data_.spec.row_splines.at;
    if (row - first_ == batch || stencils[row].index[0] != stencils[first_].index[0]) flush(row);
    return rows_ + data_.start(0, row - first_);
  }

  const float* finish() {
    flush(data_.spec.shape.rows);
    return table_;
  }

 private:
  static constexpr int batch = 4;

  HWY_NOINLINE void flush(int end) {
    const backend::SplineStencil* stencils = &data_.spec.row_splines.at[first_];
    std::array<std::array<Vec, 3>, batch> weights;
    for (int i = 0; i < batch; ++i) {
      for (int k = 0; k < 3; ++k) weights[i][k] = splat(first_ + i < end ? stencils[i].weight[k] : 0);
    }
    const std::array<float*, 3> totals = Blend(data_, table_, first_).rows;
    const float* rows = rows_;
    const std::ptrdiff_t pitch = data_.row.pitch();
    for_each_vector(data_.row, [&](int at) HWY_ATTR {
      std::array<Vec, 3> sums;
      for (int k = 0; k < 3; ++k) sums[k] = weights[0][k] * load(rows + at);
      for (int i = 1; i < batch; ++i) {
        for (int k = 0; k < 3; ++k) sums[k] = hn::MulAdd(weights[i][k], load(rows + i * pitch + at), sums[k]);
      }
      for (int k = 0; k < 3; ++k) store(sums[k] + load(totals[k] + at), totals[k] + at);
    });
    first_ = end;
  }

  const LatticeData& data_;
  float* table_;
  float* rows_;
  int first_ = 0;
};

/// The neighbours of the cells in one phase of one row.
template <int Neighbours>
struct Stencil {
  template <class RowAt>
  HWY_INLINE Stencil(const RowLayout& layout, int phase, RowAt row_at) {
    constexpr int phases = phase_count(Neighbours);
#pragma GCC unroll 12
    for (int k = 0; k < Neighbours; ++k) {
      const backend::Offset offset = backend::neighbour(k);
      const unsigned moved = phase + offset.col + phases;
      runs[k] = row_at(offset.row) + moved % phases * layout.width + moved / phases - 1;
    }
  }

  [[nodiscard]] HWY_INLINE Vec sum(int at) const {
    Vec total = (load(runs[0] + at) + load(runs[1] + at)) + (load(runs[2] + at) + load(runs[3] + at));
#pragma GCC unroll 2
    for (int k = 4; k < Neighbours; k += 4) {
      total += (load(runs[k] + at) + load(runs[k + 1] + at)) + (load(runs[k + 2] + at) + load(runs[k + 3] + at));
    }
    return total;
  }

  std::array<const float*, Neighbours> runs{};
};

/// A row of a field, or zeros if the day or the row lies outside it.
HWY_INLINE const float* row_or_zeros(const LatticeData& data, const float* field, int day, int row) {
  const Shape& shape = data.spec.shape;
  return day < 0 || day >= shape.days || row < 0 || row >= shape.rows ? data.zeros.data()
                                                                      : field + data.start(day, row);
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
