// A day's sums (backend::SumsLayout), taken row by row from data that is still in the cache.
#if defined(AEROFUSE_CPU_SUMS_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef AEROFUSE_CPU_SUMS_INL
#undef AEROFUSE_CPU_SUMS_INL
#else
#define AEROFUSE_CPU_SUMS_INL
#endif

#include "cpu/reading_sums.hpp"
#include "cpu/rows-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {

template <int Neighbours>
class DaySums {
  using SumsFor = backend::SumsFor;

 public:
  DaySums(const Pass& pass, int day, RowPool& pool)
      : pass_(pass),
        data_(pass.data),
        day_(day),
        out_(pass.sums.on(day)),
        errors_(data_, pool, takes(SumsFor::coefficients)),
        roughs_(data_, pool, takes(SumsFor::shift)) {
    std::fill_n(out_, pass.sums.layout.size(), 0.0);
  }

  /// `target` is the grid less its offset, and `beside` is Z[t-1] + Z[t+1].
  HWY_INLINE void add_row(int row, const float* target, const float* beside) {
    if (takes(SumsFor::shift)) return add_cells<true, SumsFor::shift>(row, target, beside);
    if (!takes(SumsFor::coefficients)) return add_cells<true, SumsFor::variances>(row, target, beside);
    day_ % 2 == 1 ? add_cells<true, SumsFor::coefficients>(row, target, beside)
                  : add_cells<false, SumsFor::coefficients>(row, target, beside);
  }

  HWY_NOINLINE void finish() {
    using Layout = backend::SumsLayout;
    flush();
    out_[Layout::field_square] = square_.total.value();
    out_[Layout::field_lagged] = day_ % 2 == 1 ? lagged_.total.value() : 0;
    out_[Layout::grid_square] = misfit_.total.value();
    if (takes(SumsFor::coefficients)) contract_columns(errors_.finish(), out_ + Layout::grid_splines());
    if (takes(SumsFor::shift)) contract_columns(roughs_.finish(), out_ + pass_.sums.layout.field_splines());
    add_reading_sums(pass_, day_);
  }

 private:
  struct Running {
    Running() : partial(splat(0)) {}  // NOLINT(modernize-use-default-member-init): GCC would drop the target

    Vec partial;
    Total total;
  };

  [[nodiscard]] HWY_INLINE bool takes(SumsFor sums) const { return pass_.input.sums_for >= sums; }

  template <bool Lagged, SumsFor For>
  HWY_NOINLINE void add_cells(int row, const float* target, const float* beside) {
    constexpr int phases = phase_count(Neighbours);
    constexpr int reach = backend::reach(Neighbours);
    float* const errors = For >= SumsFor::coefficients ? errors_.slot_for(row) : nullptr;
    float* const roughs = For == SumsFor::shift ? roughs_.slot_for(row) : nullptr;
    std::array<const float*, 2 * reach + 1> rows{};
    for (int step = -reach; step <= reach; ++step)
      rows[step + reach] = row_or_zeros(data_, pass_.field, day_, row + step);
    const RowLayout layout = data_.row;
    Vec square = square_.partial;
    Vec lagged = lagged_.partial;
    Vec misfit = misfit_.partial;
    for (int i = 0; i < layout.run; i += lanes) {
      // The phases are one another's neighbours, so taken together they share their loads.
      std::array<Vec, phases> rough;
      std::array<Vec, phases> error;
#pragma GCC unroll 5
      for (int phase = 0; phase < phases; ++phase) {
        const int at = phase * layout.width + i;
        const Vec z = load(rows[reach] + at);
        const Vec difference = load(target + at) - z;
        rough[phase] = hn::MulSub(splat(Neighbours), z, Stencil<Neighbours>(layout, phase, [&](int step) HWY_ATTR {
                                                          return rows[step + reach];
                                                        }).sum(i));
        error[phase] = hn::IfThenElseZero(difference == difference, difference);  // NOLINT(misc-redundant-expression)
        square = hn::MulAdd(z, rough[phase], square);
        if constexpr (Lagged) lagged = hn::MulAdd(load(beside + at), rough[phase], lagged);
        misfit = hn::MulAdd(error[phase], error[phase], misfit);
      }
#pragma GCC unroll 5
      for (int phase = 0; phase < phases; ++phase) {
        if constexpr (For >= SumsFor::coefficients) store(error[phase], errors + phase * layout.width + i);
        if constexpr (For == SumsFor::shift) store(rough[phase], roughs + phase * layout.width + i);
      }
    }
    square_.partial = square;
    lagged_.partial = lagged;
    misfit_.partial = misfit;
    if (row % 4 == 3) flush();
    if (For >= SumsFor::coefficients && !data_.covariates.empty()) add_covariate_row(row, errors, roughs);
  }

  HWY_INLINE void flush() {
    for (Running* sum : {&square_, &lagged_, &misfit_}) sum->total.add(std::exchange(sum->partial, splat(0)));
  }

  HWY_INLINE double dot(const float* left, const float* right) const {
    Vec sum = splat(0);
    for_each_vector(data_.row, [&](int at) HWY_ATTR { sum = hn::MulAdd(load(left + at), load(right + at), sum); });
    return static_cast<double>(hn::GetLane(hn::SumOfLanes(Floats(), sum)));
  }

  void contract_columns(const float* table, double* out) const {
    for (int down = 0; down < data_.spec.row_splines.count; ++down) {
      for (int across = 0; across < data_.spec.col_splines.count; ++across) {
        *out++ = dot(table + data_.start(0, down), data_.col_basis.data() + data_.start(0, across));
      }
    }
  }

  void add_covariate_row(int row, const float* errors, const float* roughs) {
    const backend::SumsLayout layout = pass_.sums.layout;
    for (int k = 0; k < layout.covariates; ++k) {
      const auto on = [&](int day) HWY_ATTR { return row_or_zeros(data_, data_.covariates[k].data(), day, row); };
      out_[layout.grid_covariates() + k] += dot(on(day_), errors);
      if (!takes(SumsFor::shift)) continue;
      out_[layout.field_covariates() + k] += dot(on(day_), roughs);
      out_[layout.lagged_covariates() + k] += dot(on(day_ - 1), roughs) + dot(on(day_ + 1), roughs);
    }
  }

  Running square_;
  Running lagged_;
  Running misfit_;
  const Pass& pass_;
  const LatticeData& data_;
  int day_;
  double* out_;
  Spreader errors_;
  Spreader roughs_;  ///< of Ls Z
};

/// target = grid - offset, for one row.
HWY_INLINE void target_row(const Pass& pass, int day, int row, float* offset_table, float* target) {
  const LatticeData& data = pass.data;
  const std::size_t start = data.start(day, row);
  const float* grid = add_covariates(data, start, pass.means.offset.covariates, -1, data.grid.data() + start, target);
  const Blend offset(data, offset_table, row);
  for_each_vector(data.row, [&](int at) HWY_ATTR { store(offset.taken_from(load(grid + at), at), target + at); });
}

/// Reads Z and the grid: 8 bytes a cell.
template <int Neighbours>
void measure_day(const Pass& pass, int day, float* scratch) {
  const LatticeData& data = pass.data;
  RowPool pool(scratch, data.row);
  DaySums<Neighbours> sums(pass, day, pool);
  float* offset_table = expand_columns(data, pass.means.offset, day, pool);
  float* target = pool.take(1);
  float* beside = pool.take_zeroed(1);
  for (int row = 0; row < data.spec.shape.rows; ++row) {
    target_row(pass, day, row, offset_table, target);
    if (day % 2 == 1) {
      const float* before = row_or_zeros(data, pass.field, day - 1, row);
      const float* after = row_or_zeros(data, pass.field, day + 1, row);
      for_each_vector(data.row, [&](int at) HWY_ATTR { store(load(before + at) + load(after + at), beside + at); });
    }
    sums.add_row(row, target, beside);
  }
  sums.finish();
}

HWY_NOINLINE void residual_day(const Pass& pass, int day, float* plane, float* scratch) {
  const LatticeData& data = pass.data;
  RowPool pool(scratch, data.row);
  float* offset_table = expand_columns(data, pass.means.offset, day, pool);
  std::fill_n(plane, data.plane, 0.0F);
  for (int row = 0; row < data.spec.shape.rows; ++row)
    target_row(pass, day, row, offset_table, plane + data.start(0, row));
  std::replace_if(
      plane, plane + data.plane, [](float value) { return std::isnan(value); }, 0.0F);
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
