// More sites than one patch takes, and enough for sums by nodes, against dense algebra.

#include <gtest/gtest.h>

#include "config/options.hpp"
#include "cpu/backend.hpp"
#include "models/fusion/prediction/prediction.hpp"
#include "reference/fusion.hpp"
#include "workflow/simulate.hpp"

namespace aerofuse::models::fusion {
namespace {

TEST(FusionPatches, PredictAsDenseAlgebraDoes) {
  Problem problem =
      workflow::simulated_problem(config::flags_of({.model = "fusion", .size = {2, 100, 100}, .sites = 1750}));
  problem.readings.features = {{.name = "pm25", .role = FeatureRole::proxy}};
  std::vector<Reading> readings;
  std::vector<Reading> targets;
  for (Reading& row : problem.readings.rows) {
    row.features = {problem.grid.at(row.cell)};
    (row.site % 12 == 0 ? targets : readings).push_back(row);
  }
  const Machine machine{[cpu = std::shared_ptr(cpu::make_backend())]() -> const backend::Backend& { return *cpu; }, 2};
  const Features features(problem, true, 1);
  const Network network(readings, 2, features, backend::usual_sets);
  const Design design(network, features, {0.25});
  const Priors priors(network.parameters(), design.structure());
  const Values values{0.3, 0.6, 0.1, 0.5, 200, 0.5, 0.1, 0.3, 30, 0.4, 0.2, 0.7, 0.2, 0.3, 0.2, 0.15, 0.1};
  const Fitted fitted(design, priors, features, {{values}}, machine, 0.9);
  ASSERT_GT(fitted.patches.count(), 4);
  ASSERT_FALSE(fitted.among_sites->downward.empty());

  std::vector<Point> points;
  points.reserve(targets.size());
  for (const Reading& target : targets) points.push_back(point_at(design, features, target, 5000 + target.site));
  const auto [means, covariance] = dense_posterior(design, priors, values, points);
  const std::vector<Predictive> predictives = predict_points(fitted, targets);
  for (Index k = 0; k < means.size(); ++k) {
    const double sd = design.sd * std::sqrt(covariance(k, k) + squared(values[noise_sd]));
    const LatentLaw law = predictives[k].law.value_or(LatentLaw{});
    EXPECT_NEAR(law.centre, design.centre + design.sd * means[k], 0.01 * sd) << k;
    // On the second day few sites report, and as in any network the nearest 48 then leave some readings out.
    EXPECT_GT(law.spread / sd, 0.98) << k;
    EXPECT_LT(law.spread / sd, targets[k].cell.step == 0 ? 1.02 : 1.07) << k;
  }
}

TEST(FusionCells, HaveTheMeanAndTheSpreadOfTheirPointsMean) {
  for (const double power : {0.0, 0.25, 0.5}) {
    Problem problem =
        workflow::simulated_problem(config::flags_of({.model = "fusion", .size = {3, 4, 4}, .sites = 12}));
    const Machine machine{[cpu = std::shared_ptr(cpu::make_backend())]() -> const backend::Backend& { return *cpu; }};
    const Features features(problem, false, 1);
    const Network network(problem.readings.rows, 3, features, backend::usual_sets);
    const Design design(network, features, {power});
    const Priors priors(network.parameters(), design.structure());
    const Values values{0.3, 0.6, 0, 0.8, 40, 0.5, 0, 0.8, 10, 0.4, 1.5, 0.7, 0.2, 0.3, 0.2, 2, 0};
    map_cells({design, priors, features, {{values}}, machine, 0.9}, problem.grid.geometry,
              [&](int /*step*/, const Planes& planes) {
                const double within = design.sd * std::hypot(values[own_sd], values[site_sd]);
                std::vector<double> means(2000);
                for (std::size_t k = 0; k < means.size(); ++k) {
                  const double z = normal_quantile((static_cast<double>(k) + 0.5) / 2000);
                  means[k] = LatentLaw{Transform::power, planes.at("latent_mean")[5] + z * planes.at("latent_sd")[5],
                                       within, 0, design.scale}
                                 .mean();
                }
                EXPECT_GT(means[1000], 1.02 * design.scale.to_data(planes.at("latent_mean")[5]));
                EXPECT_NEAR(planes.at("mean")[5] / mcmc::moments_of(means).mean, 1, 1e-3) << power;
                EXPECT_NEAR(planes.at("sd")[5] / mcmc::moments_of(means).sd, 1, 0.02) << power;
                EXPECT_NEAR(planes.at("lower")[5] / means[100], 1, 0.01) << power;
                EXPECT_NEAR(planes.at("upper")[5] / means[1899], 1, 0.01) << power;
              });
  }
}

}  // namespace
}  // namespace aerofuse::models::fusion
