#include "mcmc/metropolis.hpp"

#include <gtest/gtest.h>

#include <algorithm>

#include "mcmc/diagnostics.hpp"

namespace aerofuse::mcmc {
namespace {

/// x ~ gamma(2, 1) and y ~ N(x, 1): skewed and curved on the scale that is sampled, so every kind of step takes part.
/// Checks the means, and gives the least effective sample size in the tails.
double tail_ess_at(std::uint32_t seed) {
  Metropolis metropolis({{0, {Family::gamma, 2, 1, positive}}, {1, {Family::normal, 0, 1e6}}, {2, {Family::fixed, 7}}},
                        1);
  const auto log_likelihood = [](const Values& at) { return -std::pow(at[1] - at[0], 2) / 2; };
  Values values{5, 1, 7};
  metropolis.climb(values, log_likelihood, 20);
  double current = log_likelihood(values);
  Random random(seed, 0, Purpose::sample);
  std::array<std::vector<double>, 3> draws;
  for (int iteration = 1; iteration <= 60200; ++iteration) {
    metropolis.walk(values, current, {0, iteration <= 200, 2, log_likelihood}, random);
    if (iteration <= 200 && iteration % 10 == 0) metropolis.tune(iteration);
    if (iteration <= 200) continue;
    draws[0].push_back(values[0]);
    draws[1].push_back(std::log(values[0]));
    draws[2].push_back(std::pow(values[1] - values[0], 2));
  }
  double least = HUGE_VAL;
  for (const auto& [k, expected] : {std::pair{0, 2.0}, {1, 0.42278}, {2, 1.0}}) {
    const Summary found = summarise({draws.at(k), 1});
    EXPECT_NEAR(found.mean, expected, 4 * found.mcse_mean) << k;
    least = std::min(least, found.convergence.ess_tail);
  }
  EXPECT_EQ(values[2], 7);
  return least;
}

/// How well 200 iterations tune it varies severalfold by chance.
TEST(Metropolis, DrawsFromASkewedPosteriorOnceTuned) {
  std::array sizes{tail_ess_at(1), tail_ess_at(2), tail_ess_at(3), tail_ess_at(4), tail_ess_at(5)};
  std::ranges::sort(sizes);
  EXPECT_GT(sizes[1], 10000);
}

}  // namespace
}  // namespace aerofuse::mcmc
