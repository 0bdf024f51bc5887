#include "mcmc/pools.hpp"

#include <gtest/gtest.h>

#include "mcmc/diagnostics.hpp"
#include "mcmc/linear.hpp"
#include "mcmc/ridge.hpp"

namespace aerofuse::mcmc {
namespace {

using test::ridge;
using test::RidgeCase;
using test::target_of;

/// The candidates are Gaussian about a point that suits no case. It takes the draw that `pick` counts to, from the end.
double drift(const std::function<Target(const RidgeCase&)>& target_in, std::size_t pick = 0) {
  return RidgeCase::drift([&](RidgeCase& one) {
    const Target target = target_in(one);
    const Eigen::Vector3d centre(0.4, -0.2, 0.5);
    const auto weighed = [&](const Eigen::VectorXd& position) -> PoolDraw {
      return {{target.space.values_at(position)},
              target.log_posterior(position)[0] + (position - centre).squaredNorm() / 2};
    };
    std::vector<PoolDraw> pool(8);
    for (PoolDraw& candidate : pool) candidate = weighed(centre + standard_normals(3, one.random));
    const std::vector<PoolDraw> draws = go_round(weighed(target.space.position_of(one.values)), pool, one.random);
    one.values = draws[draws.size() - 1 - pick].at.values;
  });
}

TEST(Pools, LeaveTheJointDistributionAsItIs) {
  for (const std::size_t pick : {0, 4}) EXPECT_LT(drift(&RidgeCase::target, pick), test::drift_limit);
}

TEST(Pools, WouldBeCaughtUnderAnotherLikelihoodOrPrior) {
  EXPECT_GT(drift([](const RidgeCase& one) { return target_of(ridge(RidgeCase::count / 2, one.mean_square)); }),
            test::drift_limit);
  EXPECT_GT(drift([](const RidgeCase& one) {
              return target_of(ridge(RidgeCase::count, one.mean_square), test::ridge_parameters(1));
            }),
            test::drift_limit);
}

struct Sampled {
  Sampled(Target target, Fidelity fidelity, Experience experience = {}, int threads = 1) : sampler(chains, 3, threads) {
    target.evaluate = [this, evaluate = target.evaluate](std::vector<Values> batch) {
      evaluations += batch.size();
      least_batch = std::min(least_batch, batch.size());
      return evaluate(std::move(batch));
    };
    std::atomic<double> share = 0;
    sampler.start(target, {}, std::move(experience), fidelity, share);
    for (int draw = 0; draw < draws; ++draw) {
      sampler.advance(target);
      for (int chain = 0; chain < chains; ++chain) {
        const PoolDraw& one = sampler.draw(chain);
        const Values& at = one.at.values;
        of_a[chain * draws + draw] = std::log(at[0]);
        byproduct_error += std::abs(one.at.byproduct[0] - (at[0] * at[0] - at[1] * at[1])) / (chains * draws);
        in_second_peak += one.peak / (1.0 * chains * draws);
        weighed = weighed || one.log_weight != 0;
      }
    }
    summary = summarise({of_a, chains});
  }

  static constexpr int chains = 4;
  static constexpr int draws = 1000;
  PoolSampler sampler;
  std::vector<double> of_a = std::vector<double>(chains * draws);
  Summary summary{};
  std::size_t evaluations = 0;
  std::size_t least_batch = SIZE_MAX;
  double byproduct_error = 0;
  double in_second_peak = 0;
  bool weighed = false;
};

/// Of log a, by quadrature.
Moments exact(const Target& target) {
  std::vector<double> logs;
  std::vector<double> weights;
  const Eigen::VectorXd grid = Eigen::VectorXd::LinSpaced(876, -4, 3);
  for (const double a : grid) {
    for (const double b : grid) {
      logs.push_back(a);
      weights.push_back(target.log_posterior(Eigen::Vector3d(a, b, 0))[0]);
    }
  }
  auto mapped = Eigen::ArrayXd::Map(weights.data(), std::ssize(weights));
  mapped = weights_of(mapped);
  mapped /= mapped.sum();
  return moments_of(logs, weights);
}

/// Draws that are not weighed may be a tenth of a standard deviation further off.
void expect_exact(const Sampled& sampled, const Target& target) {
  const Moments moments = exact(target);
  EXPECT_NEAR(sampled.summary.mean, moments.mean,
              4 * sampled.summary.mcse_mean + (sampled.weighed ? 0 : 0.1 * moments.sd));
  EXPECT_NEAR(sampled.summary.sd / moments.sd, 1, 0.1);
  EXPECT_GT(sampled.summary.convergence.ess_bulk, 800);
}

TEST(PoolSampler, FollowsAThinCurvedRidgeInLargeBatchesWhetherItWeighsOrNot) {
  const Target target = target_of(ridge(2000, 2));
  for (const Fidelity fidelity : {Fidelity::audited, Fidelity::exact}) {
    const Sampled sampled(target, fidelity);
    expect_exact(sampled, target);
    EXPECT_EQ(sampled.weighed, fidelity == Fidelity::exact);
    EXPECT_LT(sampled.byproduct_error, sampled.weighed ? 1e-12 : 0.02);
    EXPECT_GE(sampled.least_batch, 128);
    EXPECT_EQ(sampled.of_a, Sampled(target, fidelity, {}, 7).of_a) << "on any number of threads";
  }
}

TEST(PoolSampler, CarriesItsExperienceToAnotherPrior) {
  Target target = target_of(ridge(2000, 2));
  const Sampled first(target, Fidelity::audited);
  const Experience experience = first.sampler.annealing().experience(target);
  std::vector<Parameter> other = test::ridge_parameters(0.1);
  other[0].prior.first = -1.5;
  target.space = Space(other);
  const Sampled second(target, Fidelity::audited, experience);
  expect_exact(second, target);
  EXPECT_LT(second.evaluations, first.evaluations / 2);
}

TEST(PoolSampler, WeighsEveryDrawWhereTheSurrogateCannotFollowTheLikelihood) {
  const Target target =
      target_of([](const Values& at) { return ridge(20, 2)(at) + (std::sin(12 * std::log(at[0])) > 0.8 ? 3.5 : 0); });
  const Sampled sampled(target, Fidelity::audited);
  EXPECT_TRUE(sampled.weighed);
  const Moments moments = exact(target);
  EXPECT_NEAR(sampled.summary.mean, moments.mean, 4 * sampled.summary.mcse_mean);
  const auto in_stripes = std::ranges::count_if(sampled.of_a, [](double a) { return std::sin(12 * a) > 0.8; });
  EXPECT_GT(in_stripes, 0.8 * Sampled::chains * Sampled::draws);
}

/// Narrow modes where log a is 0.6 and `other`, which lies `gap` lower.
Target two_modes(double other, double gap) {
  const auto wells = [other](auto log_a) {
    return std::pair(200 * (log_a - 0.6) * (log_a - 0.6), 200 * (log_a - other) * (log_a - other));
  };
  Target target = target_of([=](const Values& at) {
    const auto [first, second] = wells(std::log(at[0]));
    return -std::min(first, second + gap);
  });
  target.describe = [other](const Eigen::ArrayXXf& values) -> Descriptors {
    const Eigen::ArrayXXf from_middle = values.col(0).log() - static_cast<float>(0.3 + other / 2);
    return {values.square(),
            {from_middle, from_middle.sign(), (from_middle.abs() - static_cast<float>(0.3 - other / 2)).square()}};
  };
  return target;
}

TEST(PoolSampler, VisitsASecondModeInProportionAndLeavesOneThatHasNoMass) {
  const Sampled close(two_modes(-0.6, 1), Fidelity::audited);
  expect_exact(close, two_modes(-0.6, 1));
  EXPECT_NEAR(close.in_second_peak, 1 / (1 + std::exp(1)), 0.05);
  const Sampled far(two_modes(-0.6, 30), Fidelity::audited);
  EXPECT_EQ(far.in_second_peak, 0);
  EXPECT_GT(far.summary.lower, 0);
}

TEST(PoolSampler, FindsAHigherModeBehindThePriorByItsRivals) {
  const double far = -9;
  Target target = two_modes(far, -110);
  EXPECT_NEAR(Sampled(target, Fidelity::audited).summary.mean, 0.6, 0.02);
  target.rivals = {[far](Values values, Random& /*random*/) {
    values[0] *= std::exp(far - 0.6);
    return values;
  }};
  EXPECT_NEAR(Sampled(target, Fidelity::audited).summary.mean, far, 0.1);
}

}  // namespace
}  // namespace aerofuse::mcmc
