#include "mcmc/annealing.hpp"

#include <utility>

#include "core/error.hpp"
#include "core/quantile.hpp"
#include "mcmc/linear.hpp"

namespace aerofuse::mcmc {
namespace {

using Eigen::ArrayXd;
using Eigen::Index;
using Eigen::MatrixXd;

constexpr Index least_audit = 128;
constexpr double least_daring = 0.3;
/// The last stop before 1. Its audits look for tails that the surrogate guesses too low.
constexpr double exploring_power = 0.7;
/// The values at each row of positions, and their log priors while the likelihood has this power.
///
/// The prior is flattened at first. Correlations near 1 may be favoured too.
std::pair<Eigen::ArrayXXf, ArrayXd> tempered_priors(const Target& target, const MatrixXd& positions, double power) {
  const Space& space = target.space;
  const double flattening = std::clamp((0.9 - power) / 0.6, 0.0, 1.0);
  Eigen::ArrayXXf values = ArrayXd::Map(space.start().data(), std::ssize(space.start()))
                               .transpose()
                               .cast<float>()
                               .replicate(positions.rows(), 1);
  ArrayXd sums = ArrayXd::Zero(positions.rows());
  for (Index axis = 0; axis < positions.cols(); ++axis) {
    const Prior& prior = space.prior(axis);
    const int slot = space.free()[axis];
    const double share = 1 - 0.55 * flattening;
    for (Index row = 0; row < positions.rows(); ++row) {
      const double position = positions(row, axis);
      const double value = prior.support.from_line(position);
      values(row, slot) = static_cast<float>(value);
      const double slope = std::isinf(prior.support.high) && std::isfinite(prior.support.low)
                               ? position
                               : prior.support.log_slope(value);
      sums[row] += share * (prior.log_density(value) + slope);
    }
    const auto logit = positions.col(axis).array();
    if (target.has_modes_near_one && prior.support.high == 1)
      sums += flattening * (0.45 * (logit - 1).max(0).min(7) - (logit - 8).max(0));
  }
  return {std::move(values), sums};
}

/// Of those that are finite; 0 if none is.
double finite_quantile(const ArrayXd& values, double share) {
  std::vector<double> finite;
  std::ranges::copy_if(values, std::back_inserter(finite), [](double value) { return std::isfinite(value); });
  return finite.empty() ? 0 : quantile_of(std::move(finite), share);
}

ArrayXd heights_of(std::span<const Evaluation> points) {
  return ArrayXd::NullaryExpr(std::ssize(points), [&](Index k) { return points[k].log_likelihood; });
}

}  // namespace

/// How the likelihood differs from the surrogate at some walkers.
struct Annealing::Audit {
  double spread;      ///< of the errors, without the wild ones
  double efficiency;  ///< of the errors as weights
  double shift;       ///< the most that those weights move a mean, in standard deviations
  double height;      ///< the median log likelihood
  double density;     ///< and log posterior
};

ArrayXd Annealing::log_densities(const Target& target, const MatrixXd& positions, double power) const {
  const auto [values, log_priors] = tempered_priors(target, positions, power);
  const ArrayXd sums = power * surrogate_.value()(target, values) + log_priors;
  return sums.isFinite().select(sums, -HUGE_VAL);
}

std::vector<Evaluation> Annealing::evaluate(const Target& target, const MatrixXd& positions) {
  std::vector<Values> batch;
  for (const auto& position : positions.rowwise()) batch.push_back(target.space.values_at(position));
  std::vector<Evaluation> found = target.evaluate(std::move(batch));
  std::ranges::copy_if(found, std::back_inserter(points_), [&](const Evaluation& at) {
    return std::isfinite(at.log_likelihood + target.log_prior(at.values));
  });
  if (points_.empty()) refuse("The likelihood is zero wherever the priors put the parameters. Widen them.");
  return found;
}

std::vector<Evaluation> Annealing::guess(const Target& target, const MatrixXd& positions) const {
  const Eigen::ArrayXXf values = tempered_priors(target, positions, 1).first;
  const ArrayXd heights = surrogate_.value()(target, values);
  const MatrixXd byproducts = surrogate_.value().byproducts(target, values);
  std::vector<Evaluation> all;
  all.reserve(heights.size());
  for (Index k = 0; k < heights.size(); ++k)
    all.push_back(
        {target.space.values_at(positions.row(k)), heights[k], {byproducts.col(k).begin(), byproducts.col(k).end()}});
  return all;
}

void Annealing::scatter(const Target& target) {
  const Space& space = target.space;
  const Eigen::VectorXd centre = space.position_of(space.start());
  walkers = standard_normals(walker_count * space.size(), random_).reshaped(walker_count, space.size());
  for (Index axis = 0; axis < space.size(); ++axis) {
    const auto log_prior = [&](double step) {
      return target.log_prior(space.values_at(centre + step * Eigen::VectorXd::Unit(space.size(), axis)));
    };
    double sd = 1.5;
    while (sd > 1e-12 && !(log_prior(sd) + log_prior(-sd) - 2 * log_prior(0) > -2.5)) sd *= 0.8;
    walkers.col(axis) = centre[axis] + sd * walkers.col(axis).array();
  }
  points_.clear();
  daring_ = 1;
  surrogate_.emplace();
  power_ = 0;
  settle(target, 3);
}

void Annealing::walk(const Target& target) {
  atlas_.walk([&](const MatrixXd& positions) { return log_densities(target, positions); }, walkers, random_, threads_);
}

void Annealing::walk_on(const Target& target) {
  const MatrixXd before = walkers;
  for (int count = 0; count < 24 && memory_of(before, walkers) > 0.2; ++count) walk(target);
}

// Charts that are too narrow let the walkers forget where they were long before they have spread as far as they should.
// So they walk on for as long as they drift, in legs that each have new charts.
void Annealing::settle(const Target& target, int most_legs) {
  std::vector<MatrixXd> trail;
  is_settled_ = false;
  while (std::ssize(trail) < most_legs && !is_settled_) {
    atlas_ = Atlas(target.space, landmarks_ = trail.emplace_back(walkers), threads_);
    for (int count = std::min(most_legs, 2); count > 0; --count) walk(target);
    is_settled_ = drift_of(trail[std::max(std::ssize(trail) - 2, 0L)], walkers) < 3.6 &&
                  memory_of(trail[0], walkers) < (power_ == 1 ? 0.25 : 0.5);
  }
}

void Annealing::learn(const Target& target, double power) {
  power_ = std::min(power_, power);
  const ArrayXd before = log_densities(target, walkers);

  surrogate_.emplace(target, points_, power, daring_);
  learned_ = points_.size();
  if (power_ > 0) resample(walkers, log_densities(target, walkers) - before, random_);
  constexpr int most_steps = 8;
  for (int step = 0; power_ < power; ++step) {
    if (step > 0) settle(target, 1);
    const double share =
        resample(walkers, log_densities(target, walkers, power) - log_densities(target, walkers), random_);
    power_ = step == most_steps ? power : std::lerp(power_, power, share);
  }
  settle(target, power < 0.1 ? 4 : 10);
}

Annealing::Audit Annealing::audit(const Target& target, bool thorough) {
  Index count = target.work > 20 * cheap_work ? 3 * least_audit / 4 : least_audit;
  while (thorough && count < 4 * least_audit && static_cast<double>(count) * target.work < least_audit * cheap_work)
    count *= 2;
  MatrixXd batch = walkers(Eigen::seqN(random_.below(walker_count / count), count, walker_count / count), Eigen::all);
  const ArrayXd heights = heights_of(evaluate(target, batch));
  const auto [values, log_priors] = tempered_priors(target, batch, 1);
  const ArrayXd errors = heights - surrogate_.value()(target, values);
  const double above = finite_quantile(errors, 0.9) - finite_quantile(errors, 0.5);
  const double below = finite_quantile(errors, 0.5) - finite_quantile(errors, 0.1);
  batch.rowwise() -= batch.colwise().mean().eval();
  const ArrayXd weights = weights_of(power_ * errors);
  const ArrayXd sds = batch.colwise().norm() / std::sqrt(count);
  const ArrayXd shifts = batch.transpose().lazyProduct(weights.matrix() / weights.sum()).array().abs() / (sds + 1e-300);
  return {(above + std::min(below, 2 * above)) / 2.56 + 1e-9,
          errors.isFinite().any() ? effective_share(power_ * errors) : 0, shifts.maxCoeff(),
          finite_quantile(heights, 0.5), finite_quantile(heights + log_priors, 0.5)};
}

std::optional<double> Annealing::train(const Target& target, double goal, double efficiency, int rounds,
                                       std::atomic<double>& share) {
  const double haste = 2.7 / std::sqrt(efficiency) * (target.work > cheap_work ? 1.5 : 1);
  daring_ = std::min(daring_, target.work > cheap_work || goal < 1 ? 1 : 0.6);
  bool thorough = false;
  double best = -HUGE_VAL;
  MatrixXd sound;
  for (; rounds > 0 && (power_ < goal || goal == 1); --rounds) {
    const bool is_new = points_.empty();
    // An audit sees where the surrogate errs, but not whether the walkers are still on their way.
    if (power_ == 1 && !is_settled_) settle(target, 30);
    const Audit found = audit(target, thorough);
    const double error = power_ * found.spread;
    if (power_ == 1 && found.efficiency >= efficiency && found.shift < 0.15 / std::min(efficiency, 0.75))
      return found.efficiency;
    // What is asked falls a little with each failure.
    efficiency *= power_ < 1 ? 1 : (efficiency > 0.6 ? 0.9 : 0.96);
    thorough = goal == 1 && (error > 1 || power_ == 1);
    // The power rises as far as the surrogate's errors allow.
    double next = power_ == 0 ? 8 / found.spread
                              : power_ * std::clamp(haste / error, is_new ? 2 : 1.3,
                                                    target.work > cheap_work || goal < 1 ? 4.0 : 3.0);
    if (power_ < 0.5 || found.efficiency < 0.3 * efficiency) next = std::min(next, exploring_power);
    // Walkers that have strayed onto false ground come back, and are kept closer to the points.
    const bool strayed = power_ * (best - found.height) > 5;
    if (strayed) std::tie(walkers, next) = std::tie(sound, power_);
    daring_ *= strayed || (error > 8 && !is_new && power_ > 0.1) ? 0.5 : 1;
    // It has no further to go.
    if (power_ >= exploring_power && found.efficiency > 0.2) daring_ = std::min(daring_, least_daring);
    // A rival gives up if it would fall short even after as much of a rise again. Its walkers lie lower while the power
    // is.
    const double slack = static_cast<double>(walkers.cols()) / 2 * (1 / std::max(power_, 1e-9) - 1);
    if (!strayed && daring_ > least_daring / 2 &&
        found.density + slack + std::max(found.height - best, 0.0) < to_beat_ - 5)
      return {};
    best = std::max(best, found.height);
    sound = walkers;
    learn(target, std::min(next, goal));
    share = share + (1 - share) * 0.15;
  }
  return {};
}

std::optional<double> Annealing::start_warm(const Target& target, Experience experience, double efficiency,
                                            std::atomic<double>& share) {
  const Space& space = target.space;
  std::erase_if(experience.points, [&](const Evaluation& at) {
    Values values = space.start();
    for (const int slot : space.free()) values[slot] = at.values[slot];
    return values != at.values || !std::isfinite(at.log_likelihood + target.log_prior(values));
  });
  if (experience.free != space.free() || std::ssize(experience.points) < 2 * least_audit) return {};
  points_ = std::move(experience.points);
  walkers.resize(walker_count, space.size());
  for (Index row = 0; const auto& values : experience.walkers.rowwise())
    walkers.row(row++) = space.position_of({values.begin(), values.end()});
  surrogate_.emplace(target, points_, power_ = 1, daring_);
  learned_ = points_.size();
  settle(target, 10);
  const std::optional<double> passed = train(target, 1, efficiency, 4, share);
  // Priors that cost the likelihood much may have raised another mode.
  const ArrayXd heights = heights_of(points_);
  return heights.tail(least_audit).maxCoeff() > heights.maxCoeff() - 12 ? passed : std::nullopt;
}

// Rivals have not settled, so the best of a few may lie well under its mode: by about as much as they differ. A costly
// likelihood cannot afford long odds.
std::optional<Annealing> Annealing::rival(const Target& target, std::size_t kind) {
  constexpr Index probes = 32;
  Annealing other({static_cast<std::uint32_t>(random_()), 0, Purpose::host}, threads_);
  other.walkers = walkers;
  for (auto row : other.walkers.rowwise())
    row = target.space.position_of(target.rivals[kind](target.space.values_at(row), random_));
  const MatrixXd some = other.walkers(Eigen::seqN(0, probes, walker_count / probes), Eigen::all);
  const ArrayXd densities = target.log_posterior(some.transpose());
  const double usual = finite_quantile(log_densities(target, walkers), 0.5);
  const double best = finite_quantile(densities, 1);
  const double hoped =
      best + std::min(0.7 * (best - finite_quantile(densities, 0.5)), target.work > cheap_work ? 35.0 : 200.0);
  const bool is_known = finite_quantile((densities - log_densities(target, some)).abs(), 0.5) < 2;
  if (is_known || !densities.isFinite().any() || hoped < usual - 5) return {};
  other.surrogate_.emplace();
  other.power_ = best > usual - 3 ? 0.35 : 0.2;
  other.to_beat_ = usual;

  return other;
}

// As if the walkers were Gaussian.
double Annealing::log_mass(const Target& target) const {
  const MatrixXd centred = walkers.rowwise() - walkers.colwise().mean();
  return finite_quantile(log_densities(target, walkers), 0.5) +
         eigensystem_of(centred.transpose().lazyProduct(centred)).values.array().abs().log().sum() / 2;
}

std::optional<double> Annealing::run(const Target& target, const std::optional<Rough>& rough, Experience experience,
                                     double efficiency, std::atomic<double>& share) {
  if (const auto passed = start_warm(target, std::move(experience), efficiency, share)) return passed;
  scatter(target);
  if (rough) {
    train(rough->target, rough->until, efficiency, 16, share);
    points_.clear();
    power_ *= std::sqrt(rough->share);
  }
  std::optional<double> passed = train(target, 1, efficiency, 24, share);
  for (std::size_t k = 0; k < target.rivals.size() && passed; ++k) {
    std::optional<Annealing> found = rival(target, k);
    if (!found) continue;
    Annealing& other = *found;
    const auto its = other.train(target, 1, efficiency, 16, share);
    other.to_beat_ = -HUGE_VAL;
    const double log_odds = its ? other.log_mass(target) - log_mass(target) : -HUGE_VAL;
    // Where the masses are close, the walkers settle their shares.
    constexpr double decisive = 3;
    if (log_odds < -decisive) continue;
    if (log_odds > 0) {
      std::swap(*this, other);
      passed = its;
    }
    if (log_odds > decisive) break;
    Annealing both = *this;
    const auto kept = static_cast<long>(std::min<std::size_t>(other.points_.size(), 4 * least_audit));
    both.points_.insert(both.points_.end(), other.points_.end() - kept, other.points_.end());
    both.walkers.topRows(walker_count / 2) = other.walkers.topRows(walker_count / 2);
    both.surrogate_.emplace(target, both.points_, 1, both.daring_ = least_daring);
    both.learned_ = both.points_.size();
    both.settle(target, 10);
    if (const auto theirs = both.train(target, 1, efficiency, target.work > cheap_work ? 3 : 6, share))
      std::tie(*this, passed) = std::tie(both, theirs);
  }
  return passed;
}

Experience Annealing::experience(const Target& target) const {
  MatrixXd values(walkers.rows(), target.space.start().size());
  for (Index row = 0; row < values.rows(); ++row)
    values.row(row) = Eigen::VectorXd::Map(target.space.values_at(walkers.row(row)).data(), values.cols());
  return {points_, values, target.space.free()};
}

void Annealing::archive(Archive& archive) {
  archive(random_, points_, learned_, power_, daring_);
  archive_matrix(archive, walkers);
  archive_matrix(archive, landmarks_);
  if (archive.restoring()) surrogate_.reset();
}

void Annealing::prepare(const Target& target) {
  if (surrogate_) return;
  surrogate_.emplace(target, std::span(points_).first(learned_), power_, daring_);
  atlas_ = Atlas(target.space, landmarks_, threads_);
}

}  // namespace aerofuse::mcmc
