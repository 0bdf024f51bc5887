#include "mcmc/pools.hpp"

#include <gtest/gtest.h>

#include "mcmc/diagnostics.hpp"
#include "support/invariance.hpp"

namespace aerofuse::mcmc {
namespace {

using LogLikelihood = std::function<double(const Values&)>;

/// Two standard deviations and a correlation.
std::vector<Parameter> parameters(double log_sd = 0.7) {
  return {positive_parameter("a", Family::lognormal, 0, log_sd, 1),
          positive_parameter("b", Family::lognormal, 0, 0.7, 1),
          {"r", {0, 1}, {Family::uniform, 0, 1, {0, 1}}, 0.5}};
}

Target target_of(const LogLikelihood& log_likelihood, const std::vector<Parameter>& table = parameters()) {
  return {Space(table),
          [log_likelihood](std::vector<Values> batch) {
            std::vector<Evaluation> found;
            found.reserve(batch.size());
            for (Values& values : batch) found.push_back({values, log_likelihood(values), {values[0] + values[1]}});
            return found;
          },
          [](const Values& values) -> Eigen::VectorXd { return Eigen::Vector3d::Map(values.data()).cwiseAbs2(); }, 3};
}

/// The readings fix only a^2 + b^2, which makes a thin, curved ridge.
LogLikelihood ridge(double count, double mean_square) {
  return [=](const Values& at) {
    const double sum = at[0] * at[0] + at[1] * at[1];
    return -count / 2 * (std::log(sum) + mean_square / sum);
  };
}

/// A surrogate that has learned from other readings than any case's.
const SurrogatePosterior& foreign_surrogate(int basins) {
  static const std::array<SurrogatePosterior, 2> approximations = [] {
    std::array<SurrogatePosterior, 2> made;
    const Target target = target_of(ridge(2, 3));
    Random random(1, 0, Purpose::host);
    std::vector<Mode> modes;
    std::vector<TrainingPoint> training_points;
    for (int basin = 0; basin < 2; ++basin) {
      modes.push_back({Eigen::Vector3d(0.5 - basin, 0.2, basin), Eigen::Matrix3d::Identity() * (0.3 + 0.4 * basin)});
      const Eigen::MatrixXd positions = scatter(modes.back(), 300, random);
      for (const auto& position : positions.colwise())
        training_points.push_back({target.evaluate({target.space.values_at(position)})[0], basin});
      made.at(basin).place(target, modes, random);
      made.at(basin).learn(target, training_points);
      std::vector<Values> walkers(2, target.space.start());
      made.at(basin).tune(target, walkers, random, 1);
    }
    return made;
  }();
  return approximations.at(basins - 1);
}

struct Case {
  explicit Case(const Random& stream) : random(stream) {
    for (const Parameter& parameter : parameters()) values.push_back(test::draw_from(parameter.prior, random));
    mean_square = (values[0] * values[0] + values[1] * values[1]) * random.gamma(count / 2) / (count / 2);
  }

  /// Takes the draw that `pick` counts to, from the end.
  void move(const Target& target, int basins, std::size_t pick) {
    std::vector<PoolDraw> candidates;
    const auto draws =
        pool_round(target, foreign_surrogate(basins), target.evaluate({values}), {&random, 1}, 8, 1, candidates);
    values = draws[0][draws[0].size() - 1 - pick].at.values;
  }

  [[nodiscard]] std::vector<double> statistics() const {
    return {std::log(values[0]), std::log(values[1]), values[2],
            std::log((values[0] * values[0] + values[1] * values[1]) / mean_square)};
  }

  static constexpr double count = 12;
  Random random;
  Values values;
  double mean_square;
};

double drift(const std::function<Target(const Case&)>& target, int basins, std::size_t pick = 0) {
  return test::largest_drift(
      3000, [](const Random& random) { return std::make_unique<Case>(random); },
      [&](Case& one) { one.move(target(one), basins, pick); });
}

TEST(Pools, LeaveTheJointDistributionAsItIsUnderAnySurrogate) {
  const auto right = [](const Case& one) { return target_of(ridge(Case::count, one.mean_square)); };
  EXPECT_LT(drift(right, 1), test::drift_limit);
  EXPECT_LT(drift(right, 1, 4), test::drift_limit);
  EXPECT_LT(drift(right, 2), test::drift_limit);
}

TEST(Pools, WouldBeCaughtUnderAnotherLikelihoodOrPrior) {
  EXPECT_GT(drift([](const Case& one) { return target_of(ridge(Case::count / 2, one.mean_square)); }, 1),
            test::drift_limit);
  EXPECT_GT(drift([](const Case& one) { return target_of(ridge(Case::count, one.mean_square), parameters(1)); }, 1),
            test::drift_limit);
}

struct Sampled {
  Sampled(const Target& target, Experience experience) : sampler(chains, 3, 1) {
    std::atomic<double> share = 0;
    sampler.start(target, std::move(experience), 0.5, share);
    for (int draw = 0; draw < draws; ++draw) {
      sampler.advance(target);
      for (int chain = 0; chain < chains; ++chain) {
        const Evaluation& at = sampler.draw(chain).at;
        EXPECT_EQ(at.byproduct[0], at.values[0] + at.values[1]);
        of_a[chain * draws + draw] = std::log(at.values[0]);
      }
    }
    summary = summarise({of_a, chains});
  }

  static constexpr int chains = 4;
  static constexpr int draws = 1000;
  PoolSampler sampler;
  std::vector<double> of_a = std::vector<double>(chains * draws);
  Summary summary{};
};

/// Of log a, by quadrature.
Moments exact(const Target& target) {
  std::vector<double> logs;
  std::vector<double> weights;
  const double top = target.log_posterior(Eigen::Vector3d::Zero())[0];
  double total = 0;
  const Eigen::VectorXd grid = Eigen::VectorXd::LinSpaced(876, -4, 3);
  for (const double a : grid) {
    for (const double b : grid) {
      logs.push_back(a);
      total += weights.emplace_back(std::exp(target.log_posterior(Eigen::Vector3d(a, b, 0))[0] - top));
    }
  }
  for (double& weight : weights) weight /= total;
  return moments_of(logs, weights);
}

void expect_exact(const Sampled& sampled, const Target& target) {
  const Moments moments = exact(target);
  EXPECT_NEAR(sampled.summary.mean, moments.mean, 4 * sampled.summary.mcse_mean);
  EXPECT_NEAR(sampled.summary.sd / moments.sd, 1, 0.1);
  EXPECT_GT(sampled.summary.convergence.ess_bulk, 800);
}

TEST(PoolSampler, FollowsAThinCurvedRidgeAndCarriesItsExperienceToAnotherPrior) {
  Target target = target_of(ridge(2000, 2));
  const Sampled first(target, {{SavedMode({3, 0.2, 0.5})}});
  expect_exact(first, target);
  EXPECT_TRUE(first.sampler.second_modes().empty());
  std::vector<Parameter> other = parameters(0.1);
  other[0].prior.first = -1.5;
  target.space = Space(other);
  expect_exact(Sampled(target, first.sampler.experience()), target);
}

/// Two narrow modes in a, of which the lower lies `gap` under the other.
Target two_modes(double gap) {
  return target_of([gap](const Values& at) {
    const double a = std::log(at[0]);
    return std::max(-200 * (a - 0.6) * (a - 0.6), -200 * (a + 0.6) * (a + 0.6) - gap);
  });
}

TEST(PoolSampler, VisitsASecondModeInProportionAndReportsOneThatHasNoMass) {
  const Experience both{{SavedMode({0.5, 1, 0.5}), SavedMode({2, 1, 0.5})}};
  const Sampled close(two_modes(1), both);
  expect_exact(close, two_modes(1));
  ASSERT_EQ(close.sampler.second_modes().size(), 1);
  EXPECT_TRUE(close.sampler.second_modes()[0].sampled);
  EXPECT_NEAR(close.sampler.second_modes()[0].log_odds, -1, 0.2);

  const Sampled far(two_modes(30), both);
  ASSERT_EQ(far.sampler.second_modes().size(), 1);
  EXPECT_FALSE(far.sampler.second_modes()[0].sampled);
  EXPECT_NEAR(far.sampler.second_modes()[0].values[0], std::exp(-0.6), 0.02);
  EXPECT_GT(far.summary.lower, 0);
}

}  // namespace
}  // namespace aerofuse::mcmc
