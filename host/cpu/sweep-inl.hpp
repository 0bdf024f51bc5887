// One day of the coloured sweep, as a wavefront down its rows. Each row is prepared, drawn colour by colour as its
// neighbours become ready, written back, and summed, all while it is in the first-level cache.
// Traffic per cell: Z read and written and the grid read, 12 bytes; 32 more when moments are recorded.
#if defined(AEROFUSE_CPU_SWEEP_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef AEROFUSE_CPU_SWEEP_INL
#undef AEROFUSE_CPU_SWEEP_INL
#else
#define AEROFUSE_CPU_SWEEP_INL
#endif

#include "cpu/noise-inl.hpp"
#include "cpu/sums-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {

HWY_INLINE void shift_row(const Pass& pass, int day, int row, float* table) {
  const LatticeData& data = pass.data;
  float* field = pass.field + data.start(day, row);
  add_covariates(data, data.start(day, row), pass.input.shift->covariates, -1, field, field);
  const Blend shift(data, table, row);
  for_each_vector(data.row, [&](int at) HWY_ATTR { store(shift.taken_from(load(field + at), at), field + at); });
}

HWY_NOINLINE void shift_day(const Pass& pass, int day, float* scratch) {
  RowPool pool(scratch, pass.data.row);
  float* table = expand_columns(pass.data, *pass.input.shift, day, pool);
  for (int row = 0; row < pass.data.spec.shape.rows; ++row) shift_row(pass, day, row, table);
}

/// backend::add_draw
HWY_INLINE void add_draw(Vec draw, Vec weight, float* mean, float* variance) {
  const Vec deviation = draw - load(mean);
  const Vec spread = hn::NegMulAdd(weight, load(variance), load(variance));
  store(hn::MulAdd(weight, deviation, load(mean)), mean);
  store(hn::MulAdd(hn::NegMulAdd(weight, weight, weight) * deviation, deviation, spread), variance);
}

/// A row's new values, lag * beside + innovation, and where they go.
struct RowResult {
  float lag;
  const float* beside;
  const float* innovation;
  const float* covariate_part;
  float level;  ///< less the centre
  std::size_t start;
};

/// Stores a row, and adds it to the running moments.
template <Transform Scale>
HWY_NOINLINE void record_row(const Pass& pass, const RowResult result) {
  const LatticeData& data = pass.data;
  const Vec weight = splat(pass.input.moment_weight);
  const Vec centre = splat(data.spec.centre);
  const auto value_of = [&](Vec latent) HWY_ATTR {
    if constexpr (Scale == Transform::log) return exponential(latent);
    const Vec root = hn::Max(latent + centre, splat(0));
    return root * root;
  };
  float* const field = pass.field + result.start;
  std::array<float*, backend::moment_count> moments{};
  for (int k = 0; k < backend::moment_count; ++k) moments[k] = pass.moments[k] + result.start;
  const std::ptrdiff_t ahead = 3L * data.row.pitch();
  for_each_vector(data.row, [&](int at) HWY_ATTR {
    for (int k = 0; k < (Scale == Transform::none ? 2 : 4); ++k) fetch_soon(moments[k] + ahead + at);
    const Vec known = splat(result.level) + load(result.covariate_part + at);
    const Vec drawn = hn::MulAdd(splat(result.lag), load(result.beside + at), load(result.innovation + at));
    store(drawn, field + at);
    add_draw(known + drawn, weight, moments[backend::latent_mean] + at, moments[backend::latent_variance] + at);
    if constexpr (Scale != Transform::none)
      add_draw(value_of(known + drawn), weight, moments[backend::value_mean] + at,
               moments[backend::value_variance] + at);
  });
}

HWY_INLINE VectorPhilox sweep_noise(const Pass& pass, int day) {
  return {{0, static_cast<std::uint32_t>(day), pass.input.sweep, static_cast<std::uint32_t>(Purpose::sweep)},
          pass.input.seed,
          pass.chain};
}

template <int Neighbours>
class DaySweep {
  static constexpr int ring = ring_rows(Neighbours);
  static constexpr int reach = backend::reach(Neighbours);
  static constexpr int colours = backend::colour_count(Neighbours);

 public:
  DaySweep(const Pass& pass, int day, int shifted, RowPool pool)
      : philox_(sweep_noise(pass, day)),
        sums_(pass, day, pool),
        pass_(pass),
        data_(pass.data),
        day_(day),
        shifted_(shifted),
        complete_(data_.complete[day]),
        law_(pass.input.law.on(day, data_.spec.shape.days)),
        present_(weights_for(pass.input.law.grid_precision)),
        absent_(weights_for(0)),
        monitored_(weights_for(pass.input.law.grid_precision + pass.input.law.reading_precision)),
        offset_table_(expand_columns(data_, pass.means.offset, day, pool)),
        noise_(pool.take(4)),
        covariate_part_(pool.take(1)),
        beside_(pool.take(ring)),
        target_(pool.take(ring)),
        gain_(pool.take(ring)),
        base_(pool.take(ring)),
        innovation_(pool.take_zeroed(ring)) {
    for (int i = 0; i < shifted; ++i) shift_tables_[i] = expand_columns(data_, *pass.input.shift, day + i, pool);
    for (int row = 0; row < ring && complete_; ++row) {
      for_each_vector(data_.row, [&](int at) HWY_ATTR {
        store(splat(present_.neighbours) * load(data_.inside.data() + at), slot(gain_, row) + at);
      });
    }
  }

  void run() {
    const int rows = data_.spec.shape.rows;
    const auto inside = [rows](int row) { return row >= 0 && row < rows; };
    for (int front = 0; front < rows + wavefront_depth(Neighbours); ++front) {
      if (inside(front)) complete_ ? prepare<true>(front) : prepare<false>(front);
#pragma GCC unroll 5
      for (int colour = 0; colour < colours; ++colour) {
        if (const int row = front - (colour + 1) * reach; inside(row)) draw(row, colour);
      }
      if (const int row = front - colours * reach; inside(row)) write_back(row);
      if (const int row = front - wavefront_depth(Neighbours); inside(row)) {
        sums_.add_row(row, slot(target_, row), slot(beside_, row));
      }
    }
    sums_.finish();
  }

 private:
  [[nodiscard]] HWY_INLINE float* slot(float* rows, int row) const { return rows + data_.start(0, row & (ring - 1)); }

  [[nodiscard]] backend::CellWeights weights_for(float data_precision) const {
    return backend::cell_weights(Neighbours, law_.coupling, data_precision, pass_.input.law.relaxation);
  }

  /// What the four rows after these will need from memory.
  [[nodiscard]] HWY_INLINE Streams streams_after(int row) const {
    if (data_.start(day_, row + 8) > data_.start(data_.spec.shape.days - 1)) return {noise_, noise_, noise_, noise_};
    const std::size_t next = data_.start(day_, row + 4);
    const float* field = pass_.field + next;
    return {data_.grid.data() + next, field + data_.plane, field, day_ > 0 ? field - data_.plane : field};
  }

  /// Reduces a cell's update to u' = gain * (sum of u around) + base, where u = Z - a. Both are 0 at padding.
  template <bool Complete>
  HWY_NOINLINE void prepare(int row) {
    if (row % 4 == 0) make_noise(data_, philox_, row, streams_after(row), noise_);
    for (int i = 0; i < shifted_; ++i) shift_row(pass_, day_ + i, row, shift_tables_[i]);
    const std::size_t start = data_.start(day_, row);
    float* const target = slot(target_, row);
    float* const beside = slot(beside_, row);
    float* const innovation = slot(innovation_, row);
    float* const gain = slot(gain_, row);
    float* const base = slot(base_, row);
    const float* noise = noise_ + data_.start(0, row % 4);
    const float* field = pass_.field + start;
    const float* before = row_or_zeros(data_, pass_.field, day_ - 1, row);
    const float* after = row_or_zeros(data_, pass_.field, day_ + 1, row);
    const float* inside = data_.inside.data();
    const Vec lag = splat(law_.lag);
    const Vec relaxation = splat(pass_.input.law.relaxation);
    const Vec pull = splat(present_.data * pass_.input.law.grid_precision);
    const Vec gain_present = splat(present_.neighbours);
    const Vec gain_absent = splat(absent_.neighbours);
    const Vec noise_present = splat(present_.noise);
    const Vec noise_absent = splat(absent_.noise);
    const float* grid =
        add_covariates(data_, start, pass_.means.offset.covariates, -1, data_.grid.data() + start, target);
    const Blend offset(data_, offset_table_, row);
    for_each_vector(data_.row, [&](int at) HWY_ATTR {
      const Vec sum = load(before + at) + load(after + at);
      const Vec u = hn::NegMulAdd(lag, sum, load(field + at));
      const Vec y = offset.taken_from(load(grid + at), at);
      const auto present = y == y;  // NOLINT(misc-redundant-expression): false for NaN
      const Vec data_term = pull * hn::NegMulAdd(lag, sum, y);
      store(sum, beside + at);
      store(y, target + at);
      store(u, innovation + at);
      const Vec drawn = hn::MulAdd(noise_present, load(noise + at), hn::NegMulAdd(relaxation, u, data_term));
      if constexpr (Complete) {
        store(hn::IfThenElseZero(present, drawn), base + at);
      } else {
        const Vec without_grid = hn::MulSub(noise_absent, load(noise + at), relaxation * u);
        store(hn::IfThenElse(present, drawn, without_grid * load(inside + at)), base + at);
        store(hn::IfThenElse(present, gain_present, gain_absent * load(inside + at)), gain + at);
      }
    });
    if (Complete && row >= ring) {
      const int* bounds = readings_of(row - ring);
      for (int i = bounds[0]; i < bounds[1]; ++i)
        gain[data_.position[data_.observations.readings[i].col]] = present_.neighbours;
    }
    add_readings(row);
  }

  /// The first of a row's readings, and the one after its last.
  [[nodiscard]] HWY_INLINE const int* readings_of(int row) const {
    return &data_.observations.row_start[static_cast<std::size_t>(day_) * data_.spec.shape.rows + row];
  }

  /// Mends the gain and the base of the cells that hold monitors.
  HWY_INLINE void add_readings(int row) {
    const auto& readings = data_.observations.readings;
    const int* bounds = readings_of(row);
    const backend::SweepLaw& law = pass_.input.law;
    for (int i = bounds[0]; i < bounds[1];) {
      const int col = readings[i].col;
      const int at = data_.position[col];
      const float lagged = law_.lag * slot(beside_, row)[at];
      const float known = level_at(pass_, day_, data_.start(day_, row) + at) + lagged;
      const float target = slot(target_, row)[at];
      float precision = std::isnan(target) ? 0 : law.grid_precision;
      float linear = std::isnan(target) ? 0 : law.grid_precision * (target - lagged);
      for (; i < bounds[1] && readings[i].col == col; ++i) {
        precision += law.reading_precision;
        linear += law.reading_precision * (readings[i].current(pass_.means.imputed.data()) - known);
      }
      const backend::CellWeights weights =
          precision == law.grid_precision + law.reading_precision ? monitored_ : weights_for(precision);
      slot(gain_, row)[at] = weights.neighbours;
      slot(base_, row)[at] = weights.data * linear - law.relaxation * slot(innovation_, row)[at] +
                             weights.noise * noise_[data_.start(0, row % 4) + at];
    }
  }

  HWY_INLINE void draw(int row, int colour) {
    if (Neighbours == 8 && colour / 2 != row % 2) return;
    int phase = colour % 2;
    if (Neighbours == 4) phase = (colour + row) % 2;
    if (Neighbours == 12) phase = (colour + 3 * row) % 5;
    const Stencil<Neighbours> around(data_.row, phase, [&](int step) HWY_ATTR -> const float* {
      return row + step < 0 || row + step >= data_.spec.shape.rows ? data_.zeros.data() : slot(innovation_, row + step);
    });
    const int first = phase * data_.row.width;
    const float* gain = slot(gain_, row) + first;
    const float* base = slot(base_, row) + first;
    float* innovation = slot(innovation_, row) + first;
    const int run = data_.row.run;
    for (int at = 0; at < run; at += lanes) {
      store(hn::MulAdd(load(gain + at), around.sum(at), load(base + at)), innovation + at);
    }
  }

  HWY_INLINE void write_back(int row) {
    if (pass_.input.moment_weight > 0) return record(row);
    float* field = pass_.field + data_.start(day_, row);
    const float* beside = slot(beside_, row);
    const float* innovation = slot(innovation_, row);
    const Vec lag = splat(law_.lag);
    for_each_vector(data_.row, [&](int at) HWY_ATTR {
      store(hn::MulAdd(lag, load(beside + at), load(innovation + at)), field + at);
    });
  }

  HWY_INLINE void record(int row) {
    const std::size_t start = data_.start(day_, row);
    const RowResult result{
        law_.lag,
        slot(beside_, row),
        slot(innovation_, row),
        add_covariates(data_, start, pass_.means.offset.covariates, 1, data_.zeros.data(), covariate_part_),
        pass_.means.level[day_] - data_.spec.centre,
        start};
    switch (data_.spec.transform) {
      case Transform::log:
        return record_row<Transform::log>(pass_, result);
      case Transform::sqrt:
        return record_row<Transform::sqrt>(pass_, result);
      default:
        return record_row<Transform::none>(pass_, result);
    }
  }

  VectorPhilox philox_;
  DaySums<Neighbours> sums_;
  const Pass& pass_;
  const LatticeData& data_;
  int day_;
  int shifted_;
  bool complete_;  ///< then the gains are the same in every row, but for the monitors' cells
  backend::DayLaw law_;
  backend::CellWeights present_;  ///< where the grid has a value
  backend::CellWeights absent_;
  backend::CellWeights monitored_;  ///< where it has a value, and there is one reading
  float* offset_table_;
  std::array<float*, 2> shift_tables_{};
  float* noise_;
  float* covariate_part_;
  float* beside_;  ///< Z[t-1] + Z[t+1]
  float* target_;  ///< the grid less its offset
  float* gain_;
  float* base_;
  float* innovation_;  ///< u
};

HWY_NOINLINE void floor_day(const Pass& pass, int day, backend::Floor floor, float* scratch) {
  const LatticeData& data = pass.data;
  if (floor == backend::Floor::noise) {
    const VectorPhilox philox = sweep_noise(pass, day);
    for (int row = 0; row < data.spec.shape.rows; row += 4)
      make_noise(data, philox, row, {scratch, scratch, scratch, scratch}, scratch);
    return;
  }
  float* field = pass.field + data.start(day);
  const float* grid = data.grid.data() + data.start(day);
  // The mask is zero, which the compiler cannot know, so the field is rewritten as it was.
  const Vec mask = load(data.zeros.data());
  for (std::size_t at = 0; at < data.plane; at += lanes) store(load(field + at) | (load(grid + at) & mask), field + at);
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
