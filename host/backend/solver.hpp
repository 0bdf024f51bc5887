#pragma once

// The sums and the conjugate gradients of predictor.hpp, written once for any device. A Device has:
//
//   Array<T>, Doubles and Sparse, which `zeros<T>`, `doubles` and `sparse` make
//   View<T>, in which `view` lends it the host's values
//   clear, write, read, wait, and take, which reads an array that is no longer needed
//   multiply(sparse, transposed, in, out), run(SumProduct), and for_each(count, step), which calls step(index)

#include <algorithm>
#include <numeric>

#include "backend/predictor.hpp"

namespace aerofuse::backend {

template <class Device>
class PlannedSums {
 public:
  /// The arguments must outlive it.
  PlannedSums(Device& device, const SumPlan& plan)
      : device_(device),
        plan_(plan),
        sources_(device.view(plan.sources)),
        targets_(device.view(plan.targets)),
        blocks_(device.view(plan.blocks)),
        indices_(device.view(plan.indices)),
        multiples_(device.view(plan.multiples)) {}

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
    auto sums = device_.template zeros<float>(plan_.targets.size() * fields.columns);
    for (const SiteField& field : fields.of_sites) {
      auto weights = device_.template zeros<float>(plan_.sources.size() * field.columns);
      device_.write(weights.data(), std::span(field.weights));
      add(weights.data(), field.columns, field.per_km, sums.data(), fields.columns);
      device_.wait();
    }
    if (!fields.of_sites.empty()) spread(sums.data(), fields.columns);
    for (const WaveField& field : fields.of_waves) {
      const auto frequencies = device_.view(field.frequencies);
      const auto weights = device_.view(field.weights);
      device_.run({SumProduct::Kind::wave, (plan_.place_count + block_targets - 1) / block_targets, nullptr, nullptr,
                   nullptr, frequencies.data(), targets_.data(), 2 * static_cast<int>(field.frequencies.size()),
                   plan_.place_count, 0, field.origin, weights.data(), sums.data(), field.columns, fields.columns});
      device_.wait();
    }
    return device_.take(std::move(sums), std::size_t{1} * plan_.place_count * fields.columns);
  }

 private:
  void run(SumProduct::Kind kind, SumPass pass, float per_km, const float* in, int columns, float* out,
           int out_columns) const {
    device_.run({kind,
                 pass.blocks,
                 blocks_.data() + pass.first_block,
                 indices_.data(),
                 multiples_.data(),
                 sources_.data(),
                 targets_.data(),
                 0,
                 0,
                 per_km,
                 {},
                 in,
                 out,
                 columns,
                 out_columns});
  }

  template <class T>
  using View = typename Device::template View<T>;

  Device& device_;
  const SumPlan& plan_;
  View<Vector3> sources_;
  View<Vector3> targets_;
  View<SumBlock> blocks_;
  View<int> indices_;
  View<float> multiples_;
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

}  // namespace steps

template <class Device>
class ConjugateGradients final : public Solver {
 public:
  ConjugateGradients(Device device, std::shared_ptr<const KrigingSystem> system)
      : device_(std::move(device)),
        system_(std::move(system)),
        rows_(system_->readings->rows.size()),
        sites_(system_->among_sites->site_count),
        variances_(sites_, 0),
        sums_(device_, *system_->among_sites),
        readings_(device_.view(system_->readings->rows)),
        first_row_(device_.view(system_->readings->pattern->first_row)),
        factor_(device_.sparse(system_->factor, rows_, true)),
        effects_(device_.sparse(*system_->effects, effect_count(), true)),
        covariance_(device_.sparse(system_->effects_covariance, effect_count(), false)) {
    variances_.insert(variances_.end(), system_->prior_variances.begin(), system_->prior_variances.end());
    prior_variances_ = device_.view(variances_);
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
    const double length = error_ / dot(direction_, image_);
    combine(weights_, length, direction_, weights_);
    combine(left_, -length, image_, left_);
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
  using Doubles = typename Device::Doubles;
  template <class T>
  using View = typename Device::template View<T>;

  [[nodiscard]] std::size_t effect_count() const { return sites_ + system_->prior_variances.size(); }

  void combine(Doubles& a, double multiple, Doubles& b, Doubles& out) {
    device_.for_each(rows_, steps::Combine{a.data(), multiple, b.data(), out.data()});
  }

  double dot(Doubles& a, Doubles& b) {
    const std::size_t count = (rows_ + steps::PartialDot::length - 1) / steps::PartialDot::length;
    device_.for_each(count, steps::PartialDot{a.data(), b.data(), rows_, white_.data()});
    const std::vector<double> parts = device_.read(white_.data(), count);
    return std::accumulate(parts.begin(), parts.end(), 0.0);
  }

  void precision_times(Doubles& in, Doubles& out) {
    device_.multiply(factor_, false, in, white_);
    device_.multiply(factor_, true, white_, out);
  }

  /// Preconditions what is left, and returns its error.
  double turn() {
    precision_times(left_, turned_);
    device_.multiply(effects_, true, turned_, sums_of_effects_);
    device_.multiply(covariance_, false, sums_of_effects_, fitted_effects_);
    device_.multiply(effects_, false, fitted_effects_, image_);
    combine(left_, -1, image_, image_);
    precision_times(image_, turned_);
    return error_ = dot(left_, turned_);
  }

  void expand(Doubles& weights) {
    device_.multiply(effects_, true, weights, sums_of_effects_);
    device_.for_each(effect_count(), steps::Scale{prior_variances_.data(), sums_of_effects_.data()});
    device_.clear(series_.wide, sites_ * series_.wide_columns);
    device_.clear(series_.own, sites_ * series_.columns);
    device_.for_each(sites_, steps::Scatter{series_, first_row_.data(), readings_.data(), weights.data()});
    device_.for_each(series_.steps * (series_.has_slopes ? 2 : 1), steps::AddSites{series_});
    device_.for_each(sites_ + 1, steps::Correlate{series_, system_->covariances});
  }

  void covariance_times(Doubles& weights, Doubles& out) {
    const Covariance& of = system_->covariances.of_readings;
    expand(weights);
    device_.clear(at_sites_.data(), system_->among_sites->targets.size() * series_.wide_columns);
    sums_.add(series_.wide, series_.wide_columns, of.wide.per_km, at_sites_.data(), series_.wide_columns);
    sums_.add(series_.narrow, series_.columns, of.narrow.per_km, at_sites_.data(), series_.wide_columns);
    sums_.spread(at_sites_.data(), series_.wide_columns);
    device_.multiply(effects_, false, sums_of_effects_, out);
    device_.for_each(rows_,
                     steps::Gather{series_, at_sites_.data(), readings_.data(), weights.data(), of.noise, out.data()});
  }

  Device device_;
  std::shared_ptr<const KrigingSystem> system_;
  std::size_t rows_;
  std::size_t sites_;
  std::vector<double> variances_;  ///< 0 for each site, and then B
  PlannedSums<Device> sums_;
  View<VecchiaRow> readings_;
  View<int> first_row_;
  View<double> prior_variances_;
  typename Device::Sparse factor_;
  typename Device::Sparse effects_;
  typename Device::Sparse covariance_;
  typename Device::template Array<float> day_, wide_, narrow_, own_, at_sites_;
  steps::Series series_{};
  Doubles weights_ = device_.doubles(rows_);
  Doubles left_ = device_.doubles(rows_);
  Doubles turned_ = device_.doubles(rows_);
  Doubles direction_ = device_.doubles(rows_);
  Doubles image_ = device_.doubles(rows_);
  Doubles white_ = device_.doubles(rows_);
  Doubles sums_of_effects_ = device_.doubles(effect_count());
  Doubles fitted_effects_ = device_.doubles(effect_count());
  double error_ = 0;
  double before_ = 1;
};

}  // namespace aerofuse::backend
