#include "mcmc/surrogate_posterior.hpp"

#include <numeric>
#include <utility>

#include "core/parallel.hpp"
#include "mcmc/linear.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {
namespace {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

constexpr int chart_draws = 1024;
constexpr int steps_in_a_stride = 3;
constexpr double chart_freedom = 12;
constexpr std::size_t most_scouts = 3;

std::vector<Chart> atlas_of(const Space& space, const std::vector<Values>& draws) {
  return {Chart(space, draws, Warp::line), Chart(space, draws, Warp::none), Chart(space, draws, Warp::square)};
}

double log_student(const Vector& point) {
  return -(chart_freedom + static_cast<double>(point.size())) / 2 * std::log1p(point.squaredNorm() / chart_freedom);
}

double median_of(std::vector<double> values) {
  std::ranges::nth_element(values, values.begin() + std::ssize(values) / 2);
  return values[values.size() / 2];
}

}  // namespace

void SurrogatePosterior::place(const Target& target, const std::vector<Mode>& modes, Random& random) {
  surrogates_.resize(modes.size());
  atlases_.clear();
  odds_.clear();
  for (const Mode& mode : modes) {
    std::vector<Values> draws;
    const Matrix positions = scatter(mode, chart_draws / 2, random);
    for (const auto& position : positions.colwise()) draws.push_back(target.space.values_at(position));
    atlases_.push_back(atlas_of(target.space, draws));
    odds_.push_back(static_cast<double>(atlases_.size() * chart_draws));
  }
}

void SurrogatePosterior::learn(const Target& target, std::span<const TrainingPoint> training_points) {
  ceiling_ = -HUGE_VAL;
  for (const TrainingPoint& training_point : training_points)
    ceiling_ = std::max(ceiling_, target.log_posterior(training_point.at) + 2);
  for (int basin = 0; basin < std::ssize(surrogates_); ++basin) {
    std::vector<const TrainingPoint*> own;
    for (const TrainingPoint& training_point : training_points) {
      if (training_point.basin == basin) own.push_back(&training_point);
    }
    Matrix features(target.features(target.space.start()).size(), std::ssize(own));
    Vector heights(features.cols());
    Vector depths(features.cols());
    for (Index k = 0; k < features.cols(); ++k) {
      features.col(k) = target.features(own[k]->at.values);
      heights[k] = own[k]->at.log_likelihood;
      depths[k] = own[k]->depth;
    }
    surrogates_[basin] = Surrogate(features, target.axes, heights, depths);
  }
}

void SurrogatePosterior::tune(const Target& target, std::vector<Values>& walkers, Random& random, int threads) {
  double before = HUGE_VAL;
  for (int pass = 0; pass < 3; ++pass) {
    const double needed = tune_once(target, walkers, random, threads);
    if (needed < 50 || needed > 0.7 * std::exchange(before, needed)) return;
  }
}

double SurrogatePosterior::tune_once(const Target& target, std::vector<Values>& walkers, Random& random, int threads) {
  const auto count = static_cast<int>(walkers.size());
  const int each = chart_draws / count;
  const int strides = std::clamp(strides_ / 5, 2, 8);
  const auto seed = static_cast<std::uint32_t>(random());
  std::vector<Values> draws(walkers.size() * each);
  std::vector<double> forgotten(count);
  run_tasks(count, threads, [&](int walker) {
    Random own(seed, walker, Purpose::host);
    stride(target, walkers[walker], 10 * strides, usual_power, own);
    for (int k = 0; k < each; ++k) {
      forgotten[walker] += stride(target, walkers[walker], strides, usual_power, own);
      draws[walker * each + k] = walkers[walker];
    }
  });
  // Tails mix more slowly than that count shows. So a walk forgets several times over, and more often still where an
  // evaluation costs far more than it does.
  const double needed = 5.0 * strides * count * each / std::accumulate(forgotten.begin(), forgotten.end(), 1.0);
  strides_ = static_cast<int>(std::clamp(std::max(needed, target.cost / 20), 2.0, 64.0));
  std::vector<std::vector<Values>> own(atlases_.size());
  for (Values& values : draws)
    own[atlases_.size() == 1 ? 0 : best_atlas(target.space, values).first].push_back(std::move(values));
  run_tasks(static_cast<int>(own.size()), threads, [&](int k) {
    if (own[k].size() >= chart_draws / 6) atlases_[k] = atlas_of(target.space, own[k]);
  });
  odds_.clear();
  for (const std::vector<Values>& some : own)
    odds_.push_back((odds_.empty() ? 0 : odds_.back()) + static_cast<double>(some.size()) + 0.1 * chart_draws);
  return needed;
}

std::pair<std::size_t, double> SurrogatePosterior::best_atlas(const Space& space, const Values& values) const {
  std::pair<std::size_t, double> best{0, -HUGE_VAL};
  for (std::size_t k = 0; k < atlases_.size(); ++k) {
    for (const Chart& chart : atlases_[k]) {
      const double density = log_student(chart.coordinates_of(space, values)) - chart.log_jacobian(space, values);
      if (density > best.second) best = {k, density};
    }
  }
  return best;
}

double SurrogatePosterior::surprise(const Target& target, const Values& values) const {
  const double height = usual_power * guess(target, values).log_posterior - target.space.log_jacobian(values);
  return std::isfinite(height) ? height - best_atlas(target.space, values).second : -HUGE_VAL;
}

void SurrogatePosterior::scout(const Target& target, std::span<const TrainingPoint> training_points, Random& random) {
  training_points = training_points.last(std::min<std::size_t>(training_points.size(), chart_draws / 2));
  std::vector<double> surprises;
  for (const TrainingPoint& training_point : training_points)
    surprises.push_back(surprise(target, training_point.at.values));
  const double usual = median_of(surprises);
  Values values = training_points[std::ranges::max_element(surprises) - surprises.begin()].at.values;
  std::vector<Values> draws;
  surprises.clear();
  // It starts afresh whenever it has found its way back.
  const Values start = values;
  for (int returns = 0; draws.size() < chart_draws / 2;) {
    stride(target, values, 3, usual_power, random);
    draws.push_back(values);
    if (surprise(target, values) > usual + 3.5) continue;
    if (++returns > 3 + std::ssize(draws) / 12) return;
    values = start;
  }
  if (atlases_.size() < surrogates_.size() + most_scouts) {
    atlases_.push_back(atlas_of(target.space, draws));
    odds_.push_back(odds_.back() + 0.1 * chart_draws);
    return;
  }
  std::size_t rarest = surrogates_.size();
  for (std::size_t k = rarest; k < atlases_.size(); ++k)
    rarest = odds_[k] - odds_[k - 1] < odds_[rarest] - odds_[rarest - 1] ? k : rarest;
  atlases_[rarest] = atlas_of(target.space, draws);
}

SurrogatePosterior::Guess SurrogatePosterior::guess(const Target& target, const Values& values) const {
  Guess best{-HUGE_VAL, 0};
  const double prior = target.space.log_prior(values);
  if (!std::isfinite(prior)) return best;
  const Vector features = target.features(values);
  for (int basin = 0; basin < std::ssize(surrogates_); ++basin) {
    if (const double height = surrogates_[basin](features); height > best.log_posterior) best = {height, basin};
  }
  best.log_posterior = std::min(best.log_posterior + prior + target.space.log_jacobian(values), ceiling_);
  return best;
}

Vector SurrogatePosterior::log_posterior(const Target& target, const Matrix& positions) const {
  return Vector::NullaryExpr(
      positions.cols(), [&](Index k) { return guess(target, target.space.values_at(positions.col(k))).log_posterior; });
}

double SurrogatePosterior::log_share(const Space& space, std::size_t atlas, std::size_t warp, const Values& values,
                                     const Vector& coordinates) const {
  const double odds = odds_[atlas] - (atlas > 0 ? odds_[atlas - 1] : 0);
  return std::log(odds) + log_student(coordinates) - atlases_[atlas][warp].log_jacobian(space, values);
}

// The charts of one warp are a mixture of Student t's. A step is Crank and Nicolson's (Cotter, Roberts, Stuart and
// White 2013): at a length of 1 it is a fresh draw, and at short ones a random walk. It may also change the atlas.
// Both leave the mixture as it is, so the ratio of the surrogate to the mixture decides.
double SurrogatePosterior::stride(const Target& target, Values& values, int count, double power, Random& random) const {
  const Space& space = target.space;
  const auto log_density = [&](const Values& at) {
    return power * guess(target, at).log_posterior - space.log_jacobian(at);
  };
  double density = log_density(values);
  double forgotten = 0;
  Eigen::ArrayXd shares(atlases_.size());
  const auto log_mixture = [&](std::size_t warp, const Values& at, std::size_t known, const Vector& point) {
    for (std::size_t k = 0; k < atlases_.size(); ++k)
      shares[static_cast<Index>(k)] =
          log_share(space, k, warp, at, k == known ? point : atlases_[k][warp].coordinates_of(space, at));
    return shares.size() == 1 ? shares[0] : shares.maxCoeff() + std::log((shares - shares.maxCoeff()).exp().sum());
  };
  for (; count > 0; --count) {
    const std::size_t warp = random.below(atlases_[0].size());
    std::size_t atlas = 0;
    Vector point = atlases_[0][warp].coordinates_of(space, values);
    double mixture = log_mixture(warp, values, atlas, point);
    for (double along = random.uniform(); atlas + 1 < atlases_.size(); ++atlas) {
      along -= std::exp(shares[static_cast<Index>(atlas)] - mixture);
      if (along < 0) break;
    }
    if (atlas > 0) point = atlases_[atlas][warp].coordinates_of(space, values);
    for (int step = 0; step < steps_in_a_stride; ++step) {
      constexpr std::array lengths{1.0, 1.0, 0.7, 0.7, 0.5, 0.5, 0.3, 0.1};
      const double length = lengths.at(random.below(lengths.size()));
      const std::size_t to = length == 1 || length < 0.2
                                 ? std::ranges::lower_bound(odds_, random.uniform() * odds_.back()) - odds_.begin()
                                 : atlas;
      const double scale = std::sqrt((chart_freedom + point.squaredNorm()) / 2 /
                                     random.gamma((chart_freedom + static_cast<double>(point.size())) / 2));
      const double kept = std::sqrt(1 - length * length);
      Vector next = kept * point + length * scale * standard_normals(point.size(), random);
      Values proposed = atlases_[to][warp].values_at(space, next);
      const double found = log_density(proposed);
      // The mixture is at least this chart's share, which settles most refusals.
      const double most_mixture = found - density + mixture - std::log(random.uniform());
      if (!(std::isfinite(found) && log_share(space, to, warp, proposed, next) < most_mixture)) continue;
      const double its_mixture = log_mixture(warp, proposed, to, next);
      if (!(its_mixture < most_mixture)) continue;
      std::tie(values, point, density, mixture, atlas) =
          std::tuple(std::move(proposed), std::move(next), found, its_mixture, to);
      forgotten += 1 - kept;
    }
  }
  return forgotten;
}

}  // namespace aerofuse::mcmc
