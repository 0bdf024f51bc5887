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

/// backend::add_draw, on vectors.
HWY_INLINE void add_draws(Vec draw, Vec weight, Vec& mean, Vec& variance) {
  const Vec deviation = draw - mean;
  mean = hn::MulAdd(weight, deviation, mean);
  variance = hn::MulAdd(weight, hn::MulSub(deviation, draw - mean, variance), variance);
}

/// Adds the rows `fields` of successive draws to the running moments.
template <Transform Scale, std::size_t Draws>
HWY_NOINLINE void record_row(const Pass& pass, int day, int row, const float* covariate_part,
                             std::array<const float*, Draws> fields) {
  const LatticeData& data = pass.data;
  std::array<float*, backend::moment_count> moments = pass.moments;
  for (float*& moment : moments) moment += data.start(day, row);
  std::array<Vec, Draws> weights;
  for (std::size_t i = 0; i < Draws; ++i) weights[i] = splat(1.0F / static_cast<float>(pass.input.recorded + i + 1));
  const Vec centre = splat(data.spec.centre);
  const Vec level = splat(pass.means.level[day] - data.spec.centre);
  const auto accumulate = [&](float* means, float* variances, auto value_of) HWY_ATTR {
    for_each_vector(data.row, [&](int at) HWY_ATTR {
      const Vec known = level + load(covariate_part + at);
      Vec mean = load(means + at);
      Vec variance = load(variances + at);
      for (std::size_t i = 0; i < Draws; ++i) add_draws(value_of(known + load(fields[i] + at)), weights[i], mean, variance);
      store(mean, means + at);
      store(variance, variances + at);
    });
  };
  accumulate(moments[backend::latent_mean], moments[backend::latent_variance], [](Vec latent) HWY_ATTR { return latent; });
  if constexpr (Scale != Transform::none) {
    accumulate(moments[backend::value_mean], moments[backend::value_variance], [&](Vec latent) HWY_ATTR {
      if constexpr (Scale == Transform::log) return exponential(latent);
      const Vec root = hn::Max(latent + centre, splat(0));
      return root * root;
    });
  }
}

HWY_INLINE VectorPhilox sweep_noise(const Pass& pass, int day) {
  return {{0, static_cast<std::uint32_t>(day), pass.input.sweep, static_cast<std::uint32_t>(Purpose::sweep)},
          pass.input.seed, pass.chain};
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
        law_(pass.input.law.on(day, data_.spec.shape.days)),
        present_(weights_for(pass.input.law.grid_precision)),
        absent_(weights_for(0)),
        offset_table_(expand_columns(data_, pass.means.offset, day, pool)),
        noise_(pool.take(4)),
        previous_(pool.take(1)),
        covariate_part_(pool.take(1)),
        beside_(pool.take(ring)),
        target_(pool.take(ring)),
        gain_(pool.take(ring)),
        base_(pool.take(ring)),
        innovation_(pool.take_zeroed(ring)) {
    for (int i = 0; i < shifted; ++i) shift_tables_[i] = expand_columns(data_, *pass.input.shift, day + i, pool);
  }

  void run() {
    const int rows = data_.spec.shape.rows;
    const auto inside = [rows](int row) { return row >= 0 && row < rows; };
    for (int front = 0; front < rows + wavefront_depth(Neighbours); ++front) {
      if (inside(front)) prepare(front);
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

  /// What the four rows after these will need from memory. An odd day's field is in the cache already.
  [[nodiscard]] HWY_INLINE Streams streams_after(int row) const {
    Streams streams;
    const std::size_t next = data_.start(day_, row + 4);
    if (data_.start(day_, row + 8) > data_.start(data_.spec.shape.days - 1)) return streams;
    streams.add(data_.grid.data() + next);
    if (day_ % 2 == 0) {
      streams.add(pass_.field + next);
      streams.add(pass_.field + next + data_.plane);
    }
    if (pass_.input.record == backend::Record::nothing) return streams;
    const int recorded = data_.spec.transform == Transform::none ? 2 : 4;
    for (int moment = 0; moment < recorded; ++moment) streams.add(pass_.moments[moment] + data_.start(day_, row + 2));
    return streams;
  }

  /// Reduces a cell's update to u' = gain * (sum of u around) + base, where u = Z - a.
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
    const Vec lag = splat(law_.lag);
    const Vec relaxation = splat(pass_.input.law.relaxation);
    const Vec pull = splat(present_.data * pass_.input.law.grid_precision);
    const Vec gain_present = splat(present_.neighbours);
    const Vec gain_absent = splat(absent_.neighbours);
    const Vec noise_present = splat(present_.noise);
    const Vec noise_absent = splat(absent_.noise);
    const float* grid = add_covariates(data_, start, pass_.means.offset.covariates, -1, data_.grid.data() + start, target);
    const Blend offset(data_, offset_table_, row);
    for_each_vector(data_.row, [&](int at) HWY_ATTR {
      const Vec sum = load(before + at) + load(after + at);
      const Vec u = hn::NegMulAdd(lag, sum, load(field + at));
      const Vec y = offset.taken_from(load(grid + at), at);
      const auto present = y == y;  // NOLINT(misc-redundant-expression): false for NaN
      const Vec data_term = hn::IfThenElseZero(present, pull * hn::NegMulAdd(lag, sum, y));
      const Vec scale = hn::IfThenElse(present, noise_present, noise_absent);
      store(sum, beside + at);
      store(y, target + at);
      store(u, innovation + at);
      store(hn::IfThenElse(present, gain_present, gain_absent), gain + at);
      store(hn::MulAdd(scale, load(noise + at), hn::NegMulAdd(relaxation, u, data_term)), base + at);
    });
    add_readings(row);
  }

  /// Mends the gain and the base of the cells that hold monitors.
  HWY_INLINE void add_readings(int row) {
    const auto& readings = data_.observations.readings;
    const int* bounds = &data_.observations.row_start[static_cast<std::size_t>(day_) * data_.spec.shape.rows + row];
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
      const backend::CellWeights weights = weights_for(precision);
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
    const float* inside = data_.inside.data() + first;
    float* innovation = slot(innovation_, row) + first;
    const int run = data_.row.run();
    for (int at = 0; at < run; at += lanes) {
      store(hn::MulAdd(load(gain + at), around.sum(at), load(base + at)) * load(inside + at), innovation + at);
    }
  }

  HWY_INLINE void write_back(int row) {
    float* field = pass_.field + data_.start(day_, row);
    const float* beside = slot(beside_, row);
    const float* innovation = slot(innovation_, row);
    const Vec lag = splat(law_.lag);
    if (pass_.input.record == backend::Record::before_and_after) std::copy_n(field, data_.row.pitch(), previous_);
    for_each_vector(data_.row, [&](int at) HWY_ATTR { store(hn::MulAdd(lag, load(beside + at), load(innovation + at)), field + at); });
    if (pass_.input.record == backend::Record::after) record<1>(row, {field});
    if (pass_.input.record == backend::Record::before_and_after) record<2>(row, {previous_, field});
  }

  template <std::size_t Draws>
  HWY_INLINE void record(int row, std::array<const float*, Draws> fields) {
    const float* part = add_covariates(data_, data_.start(day_, row), pass_.means.offset.covariates, 1, data_.zeros.data(),
                                       covariate_part_);
    switch (data_.spec.transform) {
      case Transform::log: record_row<Transform::log>(pass_, day_, row, part, fields); break;
      case Transform::sqrt: record_row<Transform::sqrt>(pass_, day_, row, part, fields); break;
      case Transform::none: record_row<Transform::none>(pass_, day_, row, part, fields); break;
    }
  }

  VectorPhilox philox_;
  DaySums<Neighbours> sums_;
  const Pass& pass_;
  const LatticeData& data_;
  int day_;
  int shifted_;
  backend::DayLaw law_;
  backend::CellWeights present_;  ///< where the grid has a value
  backend::CellWeights absent_;
  float* offset_table_;
  std::array<float*, 2> shift_tables_{};
  float* noise_;
  float* previous_;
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
    for (int row = 0; row < data.spec.shape.rows; row += 4) make_noise(data, philox, row, {}, scratch);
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
