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
 public:
  DaySums(const Pass& pass, int day, RowPool& pool)
      : pass_(pass),
        data_(pass.data),
        day_(day),
        out_(pass.sums.on(day)),
        grid_table_(pool.take_zeroed(data_.spec.row_splines.count)),
        field_table_(pass.input.shift_sums ? pool.take_zeroed(data_.spec.row_splines.count) : nullptr),
        error_(pool.take(1)),
        rough_(pool.take(1)) {
    std::fill_n(out_, pass.sums.layout.size(), 0.0);
  }

  /// `target` is the grid less its offset, and `beside` is Z[t-1] + Z[t+1].
  HWY_NOINLINE void add_row(int row, const float* target, const float* beside) {
    const Blend blend(data_, grid_table_, row);
    const float* field = pass_.field + data_.start(day_, row);
    float* const errors = error_;
    float* const roughs = rough_;
    const int run = data_.row.run();
    for (int phase = 0; phase < phase_count(Neighbours); ++phase) {
      const Stencil<Neighbours> around(data_.row, phase, [&](int step) HWY_ATTR { return row_or_zeros(data_, pass_.field, day_, row + step); });
      const int first = phase * data_.row.width;
      Vec square = square_.partial;
      Vec lagged = lagged_.partial;
      Vec misfit = misfit_.partial;
      for (int i = 0; i < run; i += lanes) {
        const int at = first + i;
        const Vec z = load(field + at);
        const Vec rough = hn::MulSub(splat(Neighbours), z, around.sum(i));
        const Vec difference = load(target + at) - z;
        const Vec error = hn::IfThenElseZero(difference == difference, difference);  // NOLINT(misc-redundant-expression)
        square = hn::MulAdd(z, rough, square);
        lagged = hn::MulAdd(load(beside + at), rough, lagged);
        misfit = hn::MulAdd(error, error, misfit);
        blend.spread(error, at);
        store(error, errors + at);
        store(rough, roughs + at);
      }
      square_.partial = square;
      lagged_.partial = lagged;
      misfit_.partial = misfit;
    }
    if (row % 4 == 3) flush();
    if (field_table_ != nullptr) {
      const Blend field_blend(data_, field_table_, row);
      for_each_vector(data_.row, [&](int at) HWY_ATTR { field_blend.spread(load(roughs + at), at); });
    }
    if (!data_.covariates.empty()) add_covariate_row(row);
  }

  HWY_NOINLINE void finish() {
    using Layout = backend::SumsLayout;
    flush();
    out_[Layout::field_square] = square_.total.value();
    out_[Layout::field_lagged] = day_ % 2 == 1 ? lagged_.total.value() : 0;
    out_[Layout::grid_square] = misfit_.total.value();
    contract_columns(grid_table_, out_ + Layout::grid_splines());
    if (field_table_ != nullptr) contract_columns(field_table_, out_ + pass_.sums.layout.field_splines());
    add_reading_sums(pass_, day_);
  }

 private:
  struct Running {
    Running() : partial(splat(0)) {}  // NOLINT(modernize-use-default-member-init): GCC would drop the target

    Vec partial;
    Total total;
  };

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

  void add_covariate_row(int row) {
    const backend::SumsLayout layout = pass_.sums.layout;
    for (int k = 0; k < layout.covariates; ++k) {
      const auto on = [&](int day) HWY_ATTR { return row_or_zeros(data_, data_.covariates[k].data(), day, row); };
      out_[layout.grid_covariates() + k] += dot(on(day_), error_);
      if (!pass_.input.shift_sums) continue;
      out_[layout.field_covariates() + k] += dot(on(day_), rough_);
      out_[layout.lagged_covariates() + k] += dot(on(day_ - 1), rough_) + dot(on(day_ + 1), rough_);
    }
  }

  Running square_;
  Running lagged_;
  Running misfit_;
  const Pass& pass_;
  const LatticeData& data_;
  int day_;
  double* out_;
  float* grid_table_;
  float* field_table_;
  float* error_;
  float* rough_;  ///< Ls Z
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
  for (int row = 0; row < data.spec.shape.rows; ++row) target_row(pass, day, row, offset_table, plane + data.start(0, row));
  std::replace_if(plane, plane + data.plane, [](float value) { return std::isnan(value); }, 0.0F);
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
