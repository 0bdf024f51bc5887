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

#include "backend/solver_steps.hpp"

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
