// A whole fit of 150 sites on the log scale, with the default conditioning sets, against dense algebra.

#include <gtest/gtest.h>

#include "config/options.hpp"
#include "cpu/backend.hpp"
#include "mcmc/importance.hpp"
#include "mcmc/run.hpp"
#include "models/fusion/inference/sampler.hpp"
#include "models/fusion/prediction/prediction.hpp"
#include "reference/fusion.hpp"
#include "workflow/simulate.hpp"

namespace aerofuse::models::fusion {
namespace {

struct Accuracy {
  int days;
  backend::Conditioning sets;
  double of_parameters;  ///< in posterior standard deviations
  double of_spreads;
};

class FusionNetwork : public testing::TestWithParam<Accuracy> {};

// Both are filtered. With the default sets, the variances of predictions are an approximation.
INSTANTIATE_TEST_SUITE_P(Sets, FusionNetwork,
                         testing::Values(Accuracy{2, {150, 150}, 0.01, 0.002},
                                         Accuracy{7, backend::usual_sets, 0.01, 0.07}),
                         [](const auto& info) { return info.index == 0 ? "Whole" : "Default"; });

TEST_P(FusionNetwork, HasThePosteriorAndThePredictionsOfDenseAlgebra) {
  const auto [days, sets, of_parameters, of_spreads] = GetParam();
  const Options options{
      .model = "fusion", .transform = "log", .size = {days, 30, 30}, .sites = 165, .calendar = "irregular"};
  Problem problem = workflow::simulated_problem(config::flags_of(options));
  problem.readings.features = {{.name = "pm25", .role = FeatureRole::proxy}};
  for (Reading& row : problem.readings.rows) row.features = {problem.grid.at(row.cell)};
  std::vector<Reading> readings;
  std::vector<Reading> targets;
  for (const Reading& row : problem.readings.rows) {
    if (row.site % 11 == 0) targets.push_back(row);
    if (row.site % 11 != 0) readings.push_back(row);
  }
  const Machine machine{[cpu = std::shared_ptr(cpu::make_backend())]() -> const backend::Backend& { return *cpu; }};
  const auto features = std::make_shared<Features>(problem, true, 1);
  const auto shared = std::make_shared<PreparedData>(
      PreparedData{machine, features, Network(readings, days, *features, sets), {}, {}, 0.0});
  shared->design = std::make_unique<Design>(shared->network, *features, Scaling{});
  ASSERT_NEAR(shared->network.site_count(), 150, 10);
  Sampler sampler(shared, Settings(), readings, mcmc::Role::field);
  mcmc::Run run(sampler, mcmc::plan_for({.draws = 300}, sampler, false, 1));
  Observer silent;
  run.advance(silent);
  const Design& design = *shared->design;
  const Priors& priors = sampler.own_priors();
  ASSERT_EQ(design.scale.power, 0);

  // The exact posterior is the draws', weighted by the exact likelihood over the engine's.
  const std::vector<Values> draws = sampler.states(run.draws(), {}, 400).values;
  std::vector<double> log_ratios;
  log_ratios.reserve(draws.size());
  for (const Values& values : draws) {
    log_ratios.push_back(dense_log_likelihood(design, priors, values) -
                         shared->likelihood().regression(priors, values).log_likelihood());
  }
  const mcmc::Weights weights = mcmc::smooth_weights(log_ratios);
  for (const int slot : priors.space.free()) {
    std::vector<double> column;
    column.reserve(draws.size());
    for (const Values& values : draws) column.push_back(std::log(values[slot]));
    const mcmc::Moments found = mcmc::moments_of(column);
    const mcmc::Moments exact = mcmc::moments_of(column, weights.values);
    EXPECT_NEAR(found.mean, exact.mean, of_parameters * found.sd) << priors.table[slot].name;
    EXPECT_NEAR(exact.sd / found.sd, 1, of_parameters) << priors.table[slot].name;
  }

  const States states = sampler.states(run.draws(), {}, 8);
  const std::vector<Predictive> predictives =
      predict_points({design, priors, *features, states.mixture(8), machine, 0.9}, targets);
  std::vector<Point> points;
  points.reserve(targets.size());
  for (const Reading& target : targets) points.push_back(point_at(design, *features, target, 1000 + target.site));
  Eigen::ArrayXd means = Eigen::ArrayXd::Zero(std::ssize(points));
  Eigen::ArrayXd squares = means;
  for (const Values& values : states.values) {
    const auto [mean, covariance] = dense_posterior(design, priors, values, points);
    means += mean.array() / 8;
    for (Index k = 0; k < means.size(); ++k)
      squares[k] += (squared(mean[k]) + covariance(k, k) + squared(points[k].scale * values[noise_sd])) / 8;
  }
  for (Index k = 0; k < means.size(); ++k) {
    const double sd = design.sd * std::sqrt(squares[k] - squared(means[k]));
    const LatentLaw law = predictives[k].law.value_or(LatentLaw{});
    EXPECT_NEAR(law.centre, design.centre + design.sd * means[k], 0.02 * sd) << k;
    // A proxy beyond the monitors' range widens the interval.
    EXPECT_GT(law.spread / sd, 1 - of_spreads) << k;
    if (predictives[k].extrapolated) continue;
    EXPECT_LT(law.spread / sd, 1 + of_spreads) << k;
    const LatentLaw exact{Transform::power, design.centre + design.sd * means[k], sd, 0, design.scale};
    EXPECT_NEAR(predictives[k].mean / exact.mean(), 1, 0.01) << k;
  }
}

}  // namespace
}  // namespace aerofuse::models::fusion
