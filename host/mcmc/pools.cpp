#include "mcmc/pools.hpp"

#include <utility>

#include "core/error.hpp"
#include "core/parallel.hpp"
#include "mcmc/linear.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {
namespace {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

constexpr int round_size = 256;
constexpr int most_training_points = 2048;  ///< in a basin, whose oldest are forgotten
/// Training looks further afield than sampling will.
constexpr double exploring_power = 0.75;
/// A round that is worse than this sends the surrogate back to training, but only so often.
constexpr double upsetting_efficiency = 0.15;
constexpr int most_upsets = 8;
constexpr int walker_count = 4;
constexpr int most_training_rounds = 24;
/// A second mode with less of the mass than this is reported, and left alone.
constexpr double least_log_odds = -8;

PoolDraw weighed(const Target& target, const SurrogatePosterior& approximation, Evaluation at,
                 double power = SurrogatePosterior::usual_power) {
  const SurrogatePosterior::Guess guess = approximation.guess(target, at.values);
  const double log_weight = target.log_posterior(at) - power * guess.log_posterior;
  return {std::move(at), std::isnan(log_weight) ? -HUGE_VAL : log_weight, 1, guess.basin};
}

/// The largest is 1.
Vector weights_of(std::span<const PoolDraw> pool) {
  const double most = std::ranges::max(pool, {}, &PoolDraw::log_weight).log_weight;
  return Vector::NullaryExpr(
      std::ssize(pool), [&](Index k) { return pool[k].log_weight == most ? 1 : std::exp(pool[k].log_weight - most); });
}

double effective_share(const Vector& weights) { return weights.mean() * weights.sum() / weights.squaredNorm(); }

/// From a random point on the arc of `own`, in steps of a mean arc. It stops an eighth short of the whole circle, so
/// that the chain ends elsewhere than it began.
std::vector<PoolDraw> go_round(const std::vector<PoolDraw>& pool, std::size_t own, Random& random) {
  const Vector arcs = weights_of(pool);
  const std::size_t steps = pool.size() - 1;
  std::vector<PoolDraw> draws;
  for (double along = random.uniform() * arcs[own]; draws.size() < steps - steps / 8;) {
    for (along += arcs.sum() / static_cast<double>(steps); along >= arcs[own]; own = (own + 1) % pool.size())
      along -= arcs[own];
    draws.emplace_back(pool[own]).efficiency = effective_share(arcs);
  }
  return draws;
}

/// Whether a valley lies on the straight way between two modes.
bool are_apart(const Mode& a, const Mode& b, const LogDensities& log_densities) {
  constexpr int points = 16;
  const Vector heights = log_densities(a.position.replicate(1, points) +
                                       (b.position - a.position) * Eigen::RowVectorXd::LinSpaced(points, 0, 1));
  return heights.minCoeff() < std::min(heights[0], heights[points - 1]) - 2;
}

double log_mass(const Mode& mode, double height) {
  return height + eigensystem_of(mode.covariance).values.array().abs().log().sum() / 2;
}

}  // namespace

std::vector<std::vector<PoolDraw>> pool_round(const Target& target, const SurrogatePosterior& approximation,
                                              const std::vector<Evaluation>& states, std::span<Random> randoms,
                                              int size, int threads, std::vector<PoolDraw>& candidates) {
  const auto chains = static_cast<int>(states.size());
  std::vector<Values> batch(states.size() * size);
  std::vector<int> places(chains);
  run_tasks(chains, threads, [&](int chain) {
    const int place = places[chain] = static_cast<int>(randoms[chain].below(size + 1));
    // The walk is reversible, so it is the same backward.
    for (const int way : {-1, 1}) {
      Values values = states[chain].values;
      for (int k = way < 0 ? place - 1 : place; k >= 0 && k < size; k += way) {
        approximation.walk(target, values, randoms[chain]);
        batch[chain * size + k] = values;
      }
    }
  });
  candidates.clear();
  for (Evaluation& at : target.evaluate(std::move(batch)))
    candidates.push_back(weighed(target, approximation, std::move(at)));
  std::vector<std::vector<PoolDraw>> draws;
  for (int chain = 0; chain < chains; ++chain) {
    std::vector<PoolDraw> pool(candidates.begin() + chain * size, candidates.begin() + (chain + 1) * size);
    pool.insert(pool.begin() + places[chain], weighed(target, approximation, states[chain]));
    draws.push_back(go_round(pool, places[chain], randoms[chain]));
  }
  return draws;
}

SavedMode::SavedMode(const Space& space, const Mode& mode)
    : values(space.values_at(mode.position)), covariance(Matrix::Zero(std::ssize(values), std::ssize(values))) {
  covariance(space.free(), space.free()) = mode.covariance;
}

void SavedMode::archive(Archive& archive) {
  archive(values);
  archive_matrix(archive, covariance);
}

Mode SavedMode::in(const Space& space) const {
  const bool known = covariance.size() > 0 && (covariance.diagonal()(space.free()).array() > 0).all();
  return {space.position_of(values), known ? Matrix(covariance(space.free(), space.free())) : Matrix()};
}

PoolSampler::PoolSampler(int chains, std::uint32_t seed, int threads)
    : threads_(threads), random_(seed, chains, Purpose::host), queues_(chains) {
  for (int chain = 0; chain < chains; ++chain) randoms_.emplace_back(seed, chain, Purpose::host);
}

int PoolSampler::pool_size() const { return std::max(16, round_size / static_cast<int>(queues_.size())); }

void PoolSampler::remember(Evaluation at, int basin) {
  if (std::isfinite(at.log_likelihood)) experience_.training_points.push_back({std::move(at), basin});
}

std::vector<Mode> PoolSampler::find_modes(const Target& target, bool warm) {
  struct Climbed {
    Mode mode;
    double height;
    double log_mass;
    std::vector<int> saved_modes;  ///< those that led to it
    std::vector<Evaluation> seen;
  };
  std::vector<Evaluation> seen;
  Target watched = target;
  watched.evaluate = [&](std::vector<Values> batch) {
    const std::vector<Evaluation> found = target.evaluate(std::move(batch));
    seen.insert(seen.end(), found.begin(), found.end());
    return found;
  };
  const LogDensities log_densities = [&](const Matrix& positions) { return watched.log_posterior(positions); };
  std::vector<Climbed> all;
  for (int index = 0; index < std::ssize(experience_.saved_modes); ++index) {
    Mode mode = experience_.saved_modes[index].in(target.space);
    const bool known = warm && std::ranges::count(experience_.training_points, index, &TrainingPoint::basin) > 0;
    climb(mode, log_densities, known ? 1 : 0.5);
    const auto same_as = [&] {
      return std::ranges::find_if(all, [&](const Climbed& one) { return !are_apart(one.mode, mode, log_densities); });
    };
    auto same = same_as();
    if (same == all.end() && !known &&
        (all.empty() || log_densities(mode.position)[0] > all[0].height + 3 * least_log_odds)) {
      refine(mode, log_densities);
      same = same_as();
    }
    const double height = log_densities(mode.position)[0];
    if (same == all.end()) same = all.insert(all.end(), {mode, -HUGE_VAL, -HUGE_VAL});
    if (height > same->height)
      std::tie(same->mode, same->height, same->log_mass) = std::tuple(mode, height, log_mass(mode, height));
    same->saved_modes.push_back(index);
    std::ranges::move(std::exchange(seen, {}), std::back_inserter(same->seen));
  }
  std::ranges::stable_sort(all, std::greater(), &Climbed::log_mass);
  all.resize(std::min<std::size_t>(all.size(), 2));

  for (TrainingPoint& training_point : experience_.training_points) {
    const auto leads_there = [&](const Climbed& one) {
      return std::ranges::count(one.saved_modes, training_point.basin) > 0;
    };
    training_point.basin = static_cast<int>(std::ranges::find_if(all, leads_there) - all.begin());
  }
  std::erase_if(experience_.training_points,
                [&](const TrainingPoint& training_point) { return training_point.basin == std::ssize(all); });
  experience_.saved_modes.clear();
  heights_.clear();
  for (Climbed& one : all) {
    experience_.saved_modes.emplace_back(target.space, one.mode);
    heights_.push_back(one.height);
    for (Evaluation& at : one.seen) remember(std::move(at), static_cast<int>(heights_.size()) - 1);
  }
  second_modes_.clear();
  if (all.size() == 1) return {all[0].mode};
  const double log_odds = all[1].log_mass - all[0].log_mass;
  second_modes_.push_back(
      {experience_.saved_modes[1].values, experience_.saved_modes[0].values, log_odds, log_odds > least_log_odds});
  return second_modes_[0].sampled ? std::vector{all[0].mode, all[1].mode} : std::vector{all[0].mode};
}

void PoolSampler::teach(const Target& target) {
  std::vector<TrainingPoint>& training_points = experience_.training_points;
  for (int basin = 0; basin < std::ssize(heights_); ++basin) {
    auto excess = std::ranges::count(training_points, basin, &TrainingPoint::basin) - most_training_points;
    std::erase_if(training_points,
                  [&](const TrainingPoint& training_point) { return training_point.basin == basin && excess-- > 0; });
  }
  for (const TrainingPoint& training_point : training_points)
    heights_[training_point.basin] = std::max(heights_[training_point.basin], target.log_posterior(training_point.at));
  for (TrainingPoint& training_point : training_points) {
    if (!training_point.inherited)
      training_point.depth = heights_[training_point.basin] - target.log_posterior(training_point.at);
  }
  approximation_.learn(target, training_points);
}

void PoolSampler::refit(const Target& target) {
  teach(target);
  approximation_.tune(target, walkers_, random_, threads_);
  approximation_.scout(target, experience_.training_points, random_);
}

std::pair<double, Evaluation> PoolSampler::training_round(const Target& target) {
  const int size = round_size / walker_count;
  const auto seed = static_cast<std::uint32_t>(random_());
  std::vector<Values> batch(round_size);
  run_tasks(walker_count, threads_, [&](int walker) {
    Random own(seed, walker, Purpose::host);
    for (int k = 0; k < size; ++k) {
      approximation_.walk(target, walkers_[walker], own, exploring_power);
      batch[walker * size + k] = walkers_[walker];
    }
  });
  std::vector<PoolDraw> candidates;
  for (Evaluation& at : target.evaluate(std::move(batch)))
    candidates.push_back(weighed(target, approximation_, std::move(at), 1));
  for (const PoolDraw& candidate : candidates) remember(candidate.at, candidate.basin);
  const Vector weights = weights_of(candidates);
  for (std::vector<PoolDraw>& queue : queues_) {
    Index chosen = 0;
    for (double along = random_.uniform() * weights.sum(); chosen + 1 < round_size && along >= weights[chosen];
         ++chosen)
      along -= weights[chosen];
    queue = {candidates[chosen]};
  }
  const auto height = [&](const PoolDraw& one) { return target.log_posterior(one.at); };
  for (int walker = 0; walker < walker_count; ++walker) {
    const auto own = std::span(candidates).subspan(walker * size, size);
    // A walker that has strayed onto false ground comes back.
    walkers_[walker] = std::ranges::max(own, {}, height).at.values;
  }
  return {effective_share(weights), std::ranges::max(candidates, {}, height).at};
}

void PoolSampler::find_footing(const Target& target, bool warm) {
  std::vector<Mode> modes = find_modes(target, warm);
  if (!std::isfinite(heights_[0])) refuse("The likelihood is zero wherever the priors put the parameters. Widen them.");
  approximation_.place(target, modes, random_);
  // About a mode that is new, only a scatter of evaluations can teach the surrogate.
  for (int basin = 0; basin < std::ssize(modes); ++basin) {
    if (warm && std::ranges::count(experience_.training_points, basin, &TrainingPoint::basin) > 3 * round_size)
      continue;
    std::vector<Values> batch;
    const Matrix positions = scatter(modes[basin], round_size, random_);
    for (const auto& position : positions.colwise()) batch.push_back(target.space.values_at(position));
    for (Evaluation& at : target.evaluate(std::move(batch))) remember(std::move(at), basin);
  }
  teach(target);
  if (warm) {
    // The surrogate knows the curvature well enough, and costs nothing.
    const LogDensities guessed = [&](const Matrix& positions) {
      return approximation_.log_posterior(target, positions);
    };
    for (Mode& mode : modes) {
      for (int pass = 0; pass < 2; ++pass) refine(mode, guessed);
    }
    approximation_.place(target, modes, random_);
  }
  walkers_.clear();
  for (std::size_t walker = 0; walker < walker_count; ++walker)
    walkers_.push_back(experience_.saved_modes[walker % modes.size()].values);
  approximation_.tune(target, walkers_, random_, threads_);
}

bool PoolSampler::found_higher_ground(const Target& target, const Evaluation& highest) {
  if (!(target.log_posterior(highest) > std::ranges::max(heights_) + 1)) return false;
  experience_.saved_modes.emplace_back(highest.values);
  find_footing(target, true);
  return true;
}

void PoolSampler::train(const Target& target, bool warm, std::atomic<double>& share) {
  double before = 0;
  for (int round = 1; round <= most_training_rounds; ++round) {
    const auto [found, highest] = training_round(target);
    if (found_higher_ground(target, highest)) {
      before = 0;
      warm = false;
      continue;
    }
    refit(target);
    // What is asked falls as the rounds go by. One good round may be luck, unless it follows a fair one. A surrogate
    // with experience needs only a little correction, which its first round gives.
    const double asked = efficiency_ * std::pow(0.9, std::max(0, round - 4));
    if (warm && round == 1 ? found >= asked / 4 : found >= asked && (warm || before >= 0.3 * asked)) break;
    before = found;
    share = share + (1 - share) * std::clamp(0.6 * found / asked, 0.15, 0.6);
  }
  share = 1;
}

void PoolSampler::start(const Target& target, Experience experience, double efficiency, std::atomic<double>& share) {
  experience_ = std::move(experience);
  efficiency_ = efficiency;
  // Lessons from other priors lie elsewhere, and so count for less.
  for (TrainingPoint& training_point : experience_.training_points) {
    training_point.depth += training_point.inherited ? 5 : 15;
    training_point.inherited = true;
  }
  if (target.space.size() == 0) {
    std::ranges::fill(queues_, std::vector<PoolDraw>{{target.evaluate({target.space.start()})[0]}});
    return;
  }
  const bool warm = !experience_.training_points.empty();
  find_footing(target, warm);
  share = 0.3;
  train(target, warm, share);
}

// The surrogate goes on learning, but ever more rarely, which leaves the chains' limit as it is (Chimisov, Latuszynski
// and Roberts 2018).
bool PoolSampler::advance(const Target& target) {
  if (target.space.size() == 0 || next_ + 1 < std::ssize(queues_[0])) {
    next_ += target.space.size() > 0 ? 1 : 0;
    ++settled_draws_;
    return false;
  }
  if (least_efficiency_ < upsetting_efficiency && upsets_ < most_upsets) {
    ++upsets_;
    settled_draws_ = 0;
    const auto height = [&](const TrainingPoint& training_point) { return target.log_posterior(training_point.at); };
    std::atomic<double> share = 0;
    if (!found_higher_ground(target, std::ranges::max(experience_.training_points, {}, height).at)) refit(target);
    train(target, true, share);
    least_efficiency_ = 1;
  } else if (least_efficiency_ < 0.55 && rounds_ >= next_refit_) {
    refit(target);
    least_efficiency_ = 1;
    next_refit_ = rounds_ + 1 + ++refits_ / 3;
  }
  std::vector<Evaluation> states;
  states.reserve(queues_.size());
  for (const std::vector<PoolDraw>& queue : queues_) states.push_back(queue.back().at);
  std::vector<PoolDraw> candidates;
  queues_ = pool_round(target, approximation_, states, randoms_, pool_size(), threads_, candidates);
  least_efficiency_ = std::min(least_efficiency_, effective_share(weights_of(candidates)));
  for (PoolDraw& candidate : candidates) remember(std::move(candidate.at), candidate.basin);
  next_ = 0;
  ++rounds_;
  ++settled_draws_;
  return true;
}

void PoolSampler::archive(Archive& archive) {
  archive(random_, experience_.saved_modes, experience_.training_points, heights_, second_modes_, approximation_,
          walkers_, queues_, next_, rounds_, refits_, upsets_, settled_draws_, efficiency_, next_refit_,
          least_efficiency_);
  for (Random& random : randoms_) archive(random);
}

}  // namespace aerofuse::mcmc
