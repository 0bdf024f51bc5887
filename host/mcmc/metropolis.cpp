#include "mcmc/metropolis.hpp"

#include <cmath>

#include "core/error.hpp"
#include "mcmc/mode.hpp"
#include "mcmc/sampler.hpp"

namespace aerofuse::mcmc {

Metropolis::Metropolis(std::vector<Member> members, int chains) : members_(std::move(members)), logs_(chains) {
  std::erase_if(members_, [](const Member& member) { return member.prior.fixed(); });
  for (Member& member : members_) member.unit = std::isinf(member.prior.support.low) ? member.unit : 1;
}

Eigen::VectorXd Metropolis::position_of(const Values& values) const {
  return Eigen::VectorXd::NullaryExpr(std::ssize(members_), [&](Eigen::Index i) {
    return members_[i].prior.support.to_line(values[members_[i].slot]) / members_[i].unit;
  });
}

Values Metropolis::moved_to(Values values, const Eigen::VectorXd& position) const {
  for (Eigen::Index i = 0; i < position.size(); ++i)
    values[members_[i].slot] = members_[i].prior.support.from_line(position[i] * members_[i].unit);
  return values;
}

double Metropolis::log_prior(const Values& values) const {
  double sum = 0;
  for (const auto& [slot, prior, unit] : members_)
    sum += prior.log_density(values[slot]) + prior.support.log_slope(values[slot]);
  return sum;
}

void Metropolis::climb(Values& values, const LogLikelihood& log_likelihood, int most_steps) {
  if (!moves()) return;
  const LogDensities heights = one_by_one([&](const Eigen::VectorXd& at) {
    const Values there = moved_to(values, at);
    const double prior = log_prior(there);
    return std::isfinite(prior) ? prior + log_likelihood(there) : -HUGE_VAL;
  });
  Mode mode{position_of(values)};
  if (!heights(mode.position).allFinite())
    fail("The posterior is not finite at the sampler's start. Check the --prior flags against the data's scale.");
  mcmc::climb(mode, heights, 0.1, 2 * most_steps);
  // One last step measures the curvature, and keeps each variance under 2.
  constexpr double spacing = 0.01;
  const Eigen::MatrixXd axes = spacing * Eigen::MatrixXd::Identity(mode.position.size(), mode.position.size());
  const double height = heights(mode.position)[0];
  const NewtonStep newton = newton_step(mode.position, height, axes, spacing * spacing / 2, heights);
  if (newton.step.cwiseAbs().maxCoeff() < 1 && heights(mode.position + newton.step)[0] > height)
    mode.position += newton.step;
  proposal_ = {mode.position, newton.covariance};
  values = moved_to(values, mode.position);
}

void Metropolis::scatter(Values& values, Random& random) const {
  if (moves()) values = moved_to(values, proposal_.scatter(2, random));
}

void Metropolis::walk(Values& values, double& current, const Steps& steps, Random& random) {
  if (!moves()) return;
  Log& log = logs_[steps.chain];
  for (int step = 0; step < steps.count; ++step) {
    const std::size_t kind = random.below(6);
    const bool from_kernels = kind >= 3 && kernels_.ready();
    const bool whole = kind > 0 && !from_kernels;
    Proposal::Move move{position_of(values), 0};
    if (from_kernels) {
      move = kernels_(move.position, random);
    } else if (whole) {
      move = proposal_(move.position, random);
    } else {
      const auto one = static_cast<Eigen::Index>(random.below(members_.size()));
      const double width = proposal_.scales()[one] * std::exp(2 * random.uniform() - 0.7);
      move.position[one] += width * random.normal();
    }
    Values trial = moved_to(values, move.position);
    const double prior = log_prior(trial);
    const double there = std::isfinite(prior) ? steps.log_likelihood(trial) : -HUGE_VAL;
    const bool accepted = std::log(random.uniform()) < there + prior - current - log_prior(values) + move.log_ratio;
    if (accepted) {
      values = std::move(trial);
      current = there;
      steps.accept();
    }
    log.tried += steps.warming_up && whole ? 1 : 0;
    log.accepted += steps.warming_up && whole && accepted ? 1 : 0;
  }
  if (!steps.warming_up) return;
  for (const double coordinate : position_of(values)) log.positions.push_back(coordinate);
}

void Metropolis::tune(int done) {
  if (!moves()) return;
  Log all;
  const auto size = std::ssize(members_);
  for (Log& log : logs_) {
    all.tried += std::exchange(log.tried, 0);
    all.accepted += std::exchange(log.accepted, 0);
    // The first third may still be on its way from the start.
    all.positions.insert(all.positions.end(), log.positions.end() - std::ssize(log.positions) / size * 2 / 3 * size,
                         log.positions.end());
  }
  if (all.positions.empty()) return;
  if (all.tried > 0) proposal_.tune_step(all.accepted / all.tried);
  // Later on, there is little to learn from each ten iterations.
  if (done < 2 * tuning_interval || (done > 200 && done % 100 != 0)) return;
  const Eigen::MatrixXd positions =
      Eigen::Map<const Eigen::MatrixXd>(all.positions.data(), size, std::ssize(all.positions) / size);
  // A few distinct positions cannot better a proposal that is often accepted as it is.
  Eigen::Index distinct = 0;
  for (Eigen::Index k = 1; k < positions.cols(); ++k) distinct += positions.col(k) != positions.col(k - 1) ? 1 : 0;
  if (distinct < 25 * size && all.accepted >= 0.25 * all.tried) return;
  proposal_.learn(positions);
  if (positions.cols() >= 25 * size) kernels_ = KernelProposal(positions);
}

}  // namespace aerofuse::mcmc
