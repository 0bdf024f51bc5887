#pragma once

// A joint-distribution test. Parameters are drawn from the prior and data from the model, so the parameters are an
// exact draw from the posterior. A right move leaves them one, and so leaves the mean of every statistic as it was.

#include <cmath>
#include <functional>
#include <vector>

#include <stdexcept>
#include "core/random.hpp"
#include "mcmc/draws.hpp"
#include "mcmc/prior.hpp"

namespace aerofuse::test {

/// Past this many standard errors a move is wrong.
constexpr double drift_limit = 4.5;

/// `make` gives a case with `statistics()`. Returns the largest drift of a statistic or its square, in standard errors.
/// A NaN, or a move that moves nothing, throws: it is evidence neither for a right move nor against a wrong one.
template <class Make, class Move>
double largest_drift(int repeats, const Make& make, const Move& move, double rounding = 1e-5) {
  std::vector<std::vector<double>> changes;
  for (int repeat = 0; repeat < repeats; ++repeat) {
    const auto one = make(Random(77, repeat, Purpose::simulate));
    if (!one) continue;
    const std::vector<double> before = one->statistics();
    for (int round = 0; round < 3; ++round) move(*one);
    const std::vector<double> after = one->statistics();
    changes.resize(2 * before.size());
    for (std::size_t k = 0; k < before.size(); ++k) {
      // asinh tames the tails, on which the standard errors would otherwise rest.
      changes[2 * k].push_back(std::asinh(after[k]) - std::asinh(before[k]));
      changes[2 * k + 1].push_back(std::pow(std::asinh(after[k]), 2) - std::pow(std::asinh(before[k]), 2));
    }
  }
  double largest = -1;
  for (const std::vector<double>& change : changes) {
    const mcmc::Moments moments = mcmc::moments_of(change);
    if (!std::isfinite(moments.mean)) throw std::logic_error("a statistic is not a number");
    if (moments.sd > rounding)
      largest = std::max(largest, std::abs(moments.mean) / moments.sd * std::sqrt(change.size()));
  }
  if (largest < 0) throw std::logic_error("the move moved nothing");
  return largest;
}

inline double draw_from(const mcmc::Prior& prior, Random& random) {
  switch (prior.family) {
    case mcmc::Family::normal:
      return prior.first + prior.second * random.normal();
    case mcmc::Family::lognormal:
      return std::exp(prior.first + prior.second * random.normal());
    case mcmc::Family::gamma:
      return random.gamma(prior.first) / prior.second;
    case mcmc::Family::inv_gamma:
      return prior.second / random.gamma(prior.first);
    case mcmc::Family::uniform:
      return prior.first + (prior.second - prior.first) * random.uniform();
    default:
      return prior.first;
  }
}

inline mcmc::Prior normal(double mean, double sd) { return {mcmc::Family::normal, mean, sd}; }

}  // namespace aerofuse::test
