#pragma once

// The sums and the conjugate gradients of predictor.hpp, written once for any device. A Device has:
//
//   Array<T>, which `zeros<T>` makes
//   resident(owner), which gives a function from each of the owner's arrays to where the device has it
//   clear, copy, write, read, and take, which reads an array that is no longer needed
//   run(SumProduct), and for_each(count, cost of each, step), which calls step(index)
//
// Only `read` and `take` wait for it.

#include <algorithm>

#include "backend/predictor.hpp"

namespace aerofuse::backend {

template <class Device>
class PlannedSums {
 public:
  /// The arguments must outlive it.
  PlannedSums(Device& device, const SumPlan& plan) : PlannedSums(device, plan, device.resident(plan)) {}

  /// `weights` has room for the nodes' rows. The sums are whole only after `spread`.
  void add(float* weights, int columns, float per_km, float* sums, int sum_columns) const {
    device_.clear(weights + std::size_t{1} * plan_.site_count * columns,
                  (plan_.sources.size() - plan_.site_count) * columns);
    for (const SumPass pass : plan_.upward) run(SumProduct::Kind::stored, pass, 0, weights, columns, weights, columns);
    run(SumProduct::Kind::decay, plan_.across, per_km, weights, columns, sums, sum_columns);
  }

  void spread(float* sums, int columns) const {
    for (const SumPass pass : plan_.downward) run(SumProduct::Kind::stored, pass, 0, sums, columns, sums, columns);
  }

  [[nodiscard]] std::vector<float> of(const Fields& fields) const {
    const auto& there = device_.resident(fields);
    auto sums = device_.template zeros<float>(plan_.targets.size() * fields.columns);
    for (const SiteField& field : fields.of_sites) {
      auto weights = device_.template zeros<float>(plan_.sources.size() * field.columns);
      device_.copy(weights.data(), there(field.weights), field.weights.size());
      add(weights.data(), field.columns, field.per_km, sums.data(), fields.columns);
    }
    if (!fields.of_sites.empty()) spread(sums.data(), fields.columns);
    for (const WaveField& field : fields.of_waves) {
      device_.run({SumProduct::Kind::wave, (plan_.place_count + block_targets - 1) / block_targets, nullptr, nullptr,
                   nullptr, there(field.frequencies), targets_, 2 * static_cast<int>(field.frequencies.size()),
                   plan_.place_count, 0, field.origin, there(field.weights), sums.data(), field.columns,
                   fields.columns});
    }
    return device_.take(std::move(sums), std::size_t{1} * plan_.place_count * fields.columns);
  }

 private:
  template <class There>
  PlannedSums(Device& device, const SumPlan& plan, const There& there)
      : device_(device),
        plan_(plan),
        sources_(there(plan.sources)),
        targets_(there(plan.targets)),
        blocks_(there(plan.blocks)),
        indices_(there(plan.indices)),
        multiples_(there(plan.multiples)) {}

  void run(SumProduct::Kind kind, SumPass pass, float per_km, const float* in, int columns, float* out,
           int out_columns) const {
    device_.run({kind,
                 pass.blocks,
                 blocks_ + pass.first_block,
                 indices_,
                 multiples_,
                 sources_,
                 targets_,
                 0,
                 0,
                 per_km,
                 {},
                 in,
                 out,
                 columns,
                 out_columns});
  }

  Device& device_;
  const SumPlan& plan_;
  const Vector3* sources_;
  const Vector3* targets_;
  const SumBlock* blocks_;
  const int* indices_;
  const float* multiples_;
};

namespace steps {

/// The rows of an Expansion.
struct Series {
  float* day;
  float* wide;
  float* narrow;
  float* own;
  int wide_columns;
  int columns;  ///< of the other two
  int sites;
  int steps;
  bool has_slopes;
};

/// For each site, its readings' weights by step: the levels' into `own`, and the slopes' into `wide`.
struct Scatter {
  Series series;
  const int* first_row;
  const VecchiaRow* rows;
  const double* weights;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t site) const {
    float* levels = series.own + site * series.columns;
    float* slopes = series.wide + site * series.wide_columns + series.steps;
    double whole = 0;
    double level = 0;
    double slope = 0;
    for (int row = first_row[site]; row < first_row[site + 1]; ++row) {
      // Two monitors at one site can have large weights that all but cancel.
      if (row > first_row[site] && rows[row].step != rows[row - 1].step) level = slope = 0;
      const double scaled = weights[row] * (1 / rows[row].inverse_scale);
      whole += weights[row];
      level += scaled;
      slope += scaled * rows[row].proxy;
      levels[1 + static_cast<int>(rows[row].step)] = static_cast<float>(level);
      if (series.has_slopes) slopes[1 + static_cast<int>(rows[row].step)] = static_cast<float>(slope);
    }
    levels[0] = static_cast<float>(whole);
  }
};

/// For each step's level and then each one's slope, the sum over the sites.
struct AddSites {
  Series series;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const {
    const bool of_slope = static_cast<int>(index) >= series.steps;
    const float* first = (of_slope ? series.wide : series.own) + 1 + index;
    const std::size_t stride = of_slope ? series.wide_columns : series.columns;
    double sum = 0;
    for (int site = 0; site < series.sites; ++site) sum += first[site * stride];
    series.day[1 + index] = static_cast<float>(sum);
  }
};

/// out(t) = variance times the sum of rho^|t - u| in(u), by a pass each way. They may be the same row.
AEROFUSE_HOST_DEVICE void through_time(const float* in, int count, float variance, float per_step, float* out) {
  const float rho = decayed(per_step);
  // Keeps a long gap from fading into slow denormal numbers.
  constexpr float tiny = 1e-20F;
  float sum = 0;
  for (int step = 0; step < count; ++step) out[step] = sum = rho * sum + (variance * in[step] + tiny);
  const float fresh = (1 - rho) * (1 + rho);
  for (int step = count - 2; step >= 0; --step) out[step] = sum = rho * sum + fresh * out[step];
}

/// For each site and then the day's terms, from what Scatter and AddSites left to the Expansion.
struct Correlate {
  Series series;
  ParameterSet set;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t site) const {
    const Covariance& of = set.of_readings;
    const bool shared = static_cast<int>(site) == series.sites;
    float* wide = shared ? series.day : series.wide + site * series.wide_columns;
    float* own = shared ? series.day : series.own + site * series.columns;
    const float per_step = shared ? of.day.per_step : of.wide.per_step;
    float* slopes = wide + 1 + series.steps;
    if (series.has_slopes) through_time(slopes, series.steps, shared ? of.slope : of.local_slope, per_step, slopes);
    through_time(own + 1, series.steps, shared ? of.day.variance : of.wide.variance, per_step, wide + 1);
    if (shared) return;
    float* narrow = series.narrow + site * series.columns;
    through_time(own + 1, series.steps, of.narrow.variance, of.narrow.per_step, narrow + 1);
    through_time(own + 1, series.steps, of.own.variance, of.own.per_step, own + 1);
    wide[0] = set.of_sites.wide.variance * own[0];
    narrow[0] = set.of_sites.narrow.variance * own[0];
    own[0] *= set.of_sites.own.variance;
  }
};

/// For each reading, adds the fields there and its own noise.
struct Gather {
  Series series;
  const float* sums;
  const VecchiaRow* rows;
  const double* weights;
  float noise;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const {
    const VecchiaRow row = rows[index];
    const float* shared = sums + std::size_t{1} * row.site * series.wide_columns;
    const float* own = series.own + std::size_t{1} * row.site * series.columns;
    const int column = 1 + static_cast<int>(row.step);
    const float scale = 1 / row.inverse_scale;
    float daily = series.day[column] + shared[column] + own[column];
    if (series.has_slopes) daily += row.proxy * (series.day[column + series.steps] + shared[column + series.steps]);
    out[index] +=
        (shared[0] + own[0] + scale * daily) + weights[index] * ((noise + row.local_variance) * scale * scale);
  }
};

/// out = a + multiple b
struct Combine {
  const double* a;
  double multiple;
  const double* b;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const { out[index] = a[index] + multiple * b[index]; }
};

/// A step of length error / curvature. The curvature stays on the device, so that the host need not wait for it.
struct Advance {
  double error;
  const double* curvature;
  const double* direction;
  const double* image;
  double* weights;
  double* left;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const {
    const double length = error / *curvature;
    weights[index] += length * direction[index];
    left[index] -= length * image[index];
  }
};

struct Scale {
  const double* by;
  double* values;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const { values[index] *= by[index]; }
};

struct PartialDot {
  static constexpr std::size_t length = 256;

  const double* a;
  const double* b;
  std::size_t count;
  double* parts;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t part) const {
    double sum = 0;
    for (std::size_t k = part * length; k < count && k < (part + 1) * length; ++k) sum += a[k] * b[k];
    parts[part] = sum;
  }
};

/// The sum of each run of `count` parts.
struct AddParts {
  const double* parts;
  std::size_t count;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t run) const {
    double sum = 0;
    for (std::size_t k = 0; k < count; ++k) sum += parts[run * count + k];
    out[run] = sum;
  }
};

/// The sum of term(k), in two chains that can overlap.
template <class Term>
AEROFUSE_HOST_DEVICE double sum_over(int first, int end, const Term& term) {
  double even = 0;
  double odd = 0;
  for (; first + 1 < end; first += 2) {
    even += term(first);
    odd += term(first + 1);
  }
  return even + odd + (first < end ? term(first) : 0);
}

/// out = U in
struct Whiten {
  int width;
  const int* members;
  const float* weights;
  const double* in;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t row) const {
    const int* own = members + row * width;
    const float* by = weights + row * width;
    out[row] = sum_over(0, width, [&](int k) { return by[k] * in[own[k] < 0 ? 0 : own[k]]; });
  }
};

/// out = U' in
struct WhitenBack {
  const int* first_use;
  const FactorColumns::Use* uses;
  const double* in;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t row) const {
    out[row] = sum_over(first_use[row], first_use[row + 1], [&](int k) { return uses[k].weight * in[uses[k].row]; });
  }
};

/// Z, whose columns are the sites and then the terms.
struct Effects {
  const int* first_row;
  const VecchiaRow* rows;
  const float* regressors;
  int sites;
  int terms;
};

/// H' in, and then each site's share of X' in, as (term, site).
struct SumBySite {
  Effects of;
  const double* in;
  double* of_sites;
  double* shares;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t index) const {
    const auto site = static_cast<int>(index % of.sites);
    const auto term = static_cast<int>(index / of.sites) - 1;
    (term < 0 ? of_sites[site] : shares[index - of.sites]) = sum_over(
        of.first_row[site], of.first_row[site + 1],
        [&](int row) { return term < 0 ? in[row] : in[row] * of.regressors[std::size_t{1} * row * of.terms + term]; });
  }
};

/// out = start + multiple Z in, where a null `start` is zero.
struct AddEffects {
  Effects of;
  const double* start;
  double multiple;
  const double* in;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t row) const {
    double sum = in[of.rows[row].site];
    for (int term = 0; term < of.terms; ++term) sum += of.regressors[row * of.terms + term] * in[of.sites + term];
    out[row] = (start != nullptr ? start[row] : 0) + multiple * sum;
  }
};

struct TimesSquare {
  const double* square;
  int side;
  const double* in;
  double* out;

  AEROFUSE_HOST_DEVICE void operator()(std::size_t row) const {
    out[row] = sum_over(0, side, [&](int k) { return square[row * side + k] * in[k]; });
  }
};

}  // namespace steps

template <class Device>
class ConjugateGradients final : public Solver {
 public:
  ConjugateGradients(Device device, std::shared_ptr<const KrigingSystem> system)
      : system_(std::move(system)),
        device_(std::move(device)),
        rows_(system_->readings->rows.size()),
        sites_(system_->among_sites->site_count),
        sums_(device_, *system_->among_sites) {
    const VecchiaSpec& readings = *system_->readings;
    const Regressors& regressors = *system_->regressors;
    const Preconditioner& rough = *system_->preconditioner;
    const auto& of_readings = device_.resident(readings);
    const auto& of_rough = device_.resident(rough);
    effects_ = {of_readings(readings.pattern->first_row), of_readings(readings.rows),
                device_.resident(regressors)(regressors.values), static_cast<int>(sites_), regressors.terms};
    members_ = of_readings(readings.pattern->members);
    factor_ = of_rough(rough.weights);
    first_use_ = of_rough(rough.columns.first_use);
    uses_ = of_rough(rough.columns.uses);
    covariance_ = of_rough(rough.effects_covariance);
    device_.write(prior_variances_.data() + sites_, std::span(system_->prior_variances));
    const int count = system_->steps;
    const int wide_columns = padded_columns(1 + count * (system_->has_slopes ? 2 : 1));
    const int columns = padded_columns(1 + count);
    const SumPlan& plan = *system_->among_sites;
    day_ = device_.template zeros<float>(wide_columns);
    wide_ = device_.template zeros<float>(plan.sources.size() * wide_columns);
    narrow_ = device_.template zeros<float>(plan.sources.size() * columns);
    own_ = device_.template zeros<float>(sites_ * columns);
    at_sites_ = device_.template zeros<float>(plan.targets.size() * wide_columns);
    series_ = {day_.data(), wide_.data(),    narrow_.data(), own_.data(),        wide_columns,
               columns,     plan.site_count, count,          system_->has_slopes};
  }

  double start(std::span<const double> residuals) override {
    device_.write(left_.data(), residuals);
    device_.clear(weights_.data(), rows_);
    device_.clear(direction_.data(), rows_);
    before_ = 1;
    return turn();
  }

  double step() override {
    combine(turned_, error_ / before_, direction_, direction_);
    covariance_times(direction_, image_);
    dot(direction_, image_);
    device_.for_each(
        rows_, 2,
        steps::Advance{error_, product_.data(), direction_.data(), image_.data(), weights_.data(), left_.data()});
    before_ = error_;
    return turn();
  }

  Expansion finish() override {
    // A last plain step settles the directions with the widest priors, which magnify what is left.
    combine(weights_, 1, turned_, image_);
    expand(image_);
    const Covariance& of = system_->covariances.of_readings;
    const auto field = [&](const float* rows, float per_km, int columns) {
      return SiteField{per_km, columns, device_.read(rows, sites_ * columns)};
    };
    return {series_.steps,
            device_.read(sums_of_effects_.data() + sites_, effect_count() - sites_),
            device_.read(series_.day, series_.wide_columns),
            field(series_.wide, of.wide.per_km, series_.wide_columns),
            field(series_.narrow, of.narrow.per_km, series_.columns),
            field(series_.own, 0, series_.columns)};
  }

 private:
  using Doubles = typename Device::template Array<double>;

  [[nodiscard]] std::size_t effect_count() const { return sites_ + system_->prior_variances.size(); }
  [[nodiscard]] std::size_t dot_parts() const {
    return (rows_ + steps::PartialDot::length - 1) / steps::PartialDot::length;
  }
  [[nodiscard]] Doubles doubles(std::size_t count) { return device_.template zeros<double>(count); }

  void combine(Doubles& a, double multiple, Doubles& b, Doubles& out) {
    device_.for_each(rows_, 1, steps::Combine{a.data(), multiple, b.data(), out.data()});
  }

  /// Into `product_`.
  void dot(Doubles& a, Doubles& b) {
    device_.for_each(dot_parts(), steps::PartialDot::length,
                     steps::PartialDot{a.data(), b.data(), rows_, parts_.data()});
    device_.for_each(1, 1, steps::AddParts{parts_.data(), dot_parts(), product_.data()});
  }

  void precision_times(Doubles& in, Doubles& out) {
    const int width = system_->readings->pattern->width;
    device_.for_each(rows_, width, steps::Whiten{width, members_, factor_, in.data(), white_.data()});
    device_.for_each(rows_, width, steps::WhitenBack{first_use_, uses_, white_.data(), out.data()});
  }

  /// Z' in, into `sums_of_effects_`.
  void sum_effects(Doubles& in) {
    device_.for_each(sites_ * (1 + effects_.terms), rows_ / sites_,
                     steps::SumBySite{effects_, in.data(), sums_of_effects_.data(), parts_.data()});
    device_.for_each(effects_.terms, 1, steps::AddParts{parts_.data(), sites_, sums_of_effects_.data() + sites_});
  }

  /// Preconditions what is left, and returns its error.
  double turn() {
    precision_times(left_, turned_);
    sum_effects(turned_);
    const int side = system_->preconditioner->side;
    const std::size_t first = effect_count() - side;
    device_.for_each(
        side, side,
        steps::TimesSquare{covariance_, side, sums_of_effects_.data() + first, fitted_effects_.data() + first});
    device_.for_each(rows_, 2, steps::AddEffects{effects_, left_.data(), -1, fitted_effects_.data(), image_.data()});
    precision_times(image_, turned_);
    dot(left_, turned_);
    return error_ = device_.read(product_.data(), 1)[0];
  }

  void expand(Doubles& weights) {
    sum_effects(weights);
    device_.for_each(effect_count(), 1, steps::Scale{prior_variances_.data(), sums_of_effects_.data()});
    device_.clear(series_.wide, sites_ * series_.wide_columns);
    device_.clear(series_.own, sites_ * series_.columns);
    device_.for_each(sites_, 4 * rows_ / sites_,
                     steps::Scatter{series_, effects_.first_row, effects_.rows, weights.data()});
    device_.for_each(series_.steps * (series_.has_slopes ? 2 : 1), sites_, steps::AddSites{series_});
    device_.for_each(sites_ + 1, 8 * series_.steps, steps::Correlate{series_, system_->covariances});
  }

  void covariance_times(Doubles& weights, Doubles& out) {
    const Covariance& of = system_->covariances.of_readings;
    expand(weights);
    device_.clear(at_sites_.data(), system_->among_sites->targets.size() * series_.wide_columns);
    sums_.add(series_.wide, series_.wide_columns, of.wide.per_km, at_sites_.data(), series_.wide_columns);
    sums_.add(series_.narrow, series_.columns, of.narrow.per_km, at_sites_.data(), series_.wide_columns);
    sums_.spread(at_sites_.data(), series_.wide_columns);
    device_.for_each(rows_, 2, steps::AddEffects{effects_, nullptr, 1, sums_of_effects_.data(), out.data()});
    device_.for_each(rows_, 4,
                     steps::Gather{series_, at_sites_.data(), effects_.rows, weights.data(), of.noise, out.data()});
  }

  std::shared_ptr<const KrigingSystem> system_;
  Device device_;
  std::size_t rows_;
  std::size_t sites_;
  PlannedSums<Device> sums_;
  steps::Effects effects_{};
  const int* members_;
  const float* factor_;
  const int* first_use_;
  const FactorColumns::Use* uses_;
  const double* covariance_;
  typename Device::template Array<float> day_, wide_, narrow_, own_, at_sites_;
  steps::Series series_{};
  Doubles prior_variances_ = doubles(effect_count());  ///< 0 for each site, and then B
  Doubles weights_ = doubles(rows_);
  Doubles left_ = doubles(rows_);
  Doubles turned_ = doubles(rows_);
  Doubles direction_ = doubles(rows_);
  Doubles image_ = doubles(rows_);
  Doubles white_ = doubles(rows_);
  Doubles sums_of_effects_ = doubles(effect_count());
  Doubles fitted_effects_ = doubles(effect_count());
  Doubles parts_ = doubles(std::max(dot_parts(), sites_ * system_->prior_variances.size()));
  Doubles product_ = doubles(1);
  double error_ = 0;
  double before_ = 1;
};

}  // namespace aerofuse::backend
