#include "mcmc/surrogate.hpp"

#include <gtest/gtest.h>

#include "mcmc/nonnegative.hpp"

namespace aerofuse::mcmc {
namespace {

// Standard normal priors on three log variances, of which 2,000 readings fix only the sum: a thin, curved ridge.
Sketch sketch(const Eigen::VectorXd& at) {
  return {-at.squaredNorm() / 2, Eigen::VectorXd::Constant(1, std::log(at.array().exp().sum())), at.array().exp()};
}

double log_posterior(const Eigen::VectorXd& at) {
  const double sum = at.array().exp().sum();
  return sketch(at).log_prior - 1000 * (std::log(sum) + 3 / sum);
}

/// The share of proposals that are taken, and the mean square of a coordinate.
std::pair<double, double> sample(int rounds) {
  const LogDensities at_each = [](const Eigen::MatrixXd& positions) -> Eigen::VectorXd {
    return Eigen::VectorXd::NullaryExpr(positions.cols(),
                                        [&](Eigen::Index k) { return log_posterior(positions.col(k)); });
  };
  Peak peak{Eigen::Vector3d::Zero(), 0.01 * Eigen::Matrix3d::Identity()};
  refine(peak, at_each);
  Random random(1, 0, Purpose::host);
  Surrogate surrogate(peak, sketch, Eigen::VectorXd::Constant(1, 100), 200);
  surrogate.train(at_each, sketch, random, rounds);
  constexpr int draws = 4000;
  Eigen::VectorXd at = peak.position;
  double taken = 0;
  double squares = 0;
  for (int draw = 0; draw < draws; ++draw) {
    const Proposal::Move move = surrogate(at, sketch, random);
    if (std::log(random.uniform()) < log_posterior(move.position) - log_posterior(at) + move.log_ratio) {
      at = move.position;
      ++taken;
    }
    squares += at.squaredNorm() / 3;
  }
  return {taken / draws, squares / draws};
}

TEST(NonnegativeLeastSquares, MeetsTheConditionsOfAMinimum) {
  Random random(3, 0, Purpose::host);
  const Eigen::MatrixXd design = Eigen::MatrixXd::NullaryExpr(40, 12, [&] { return 2 + random.normal(); });
  const Eigen::VectorXd values = Eigen::VectorXd::NullaryExpr(40, [&] { return 2 + random.normal(); });
  const Eigen::VectorXd x = nonnegative_least_squares(design, values);
  const Eigen::VectorXd slopes = design.transpose() * (values - design * x);
  EXPECT_EQ(x.minCoeff(), 0);
  EXPECT_LT(slopes.maxCoeff(), 1e-6);
  EXPECT_LT(slopes.cwiseProduct(x).norm(), 1e-6);
}

TEST(Surrogate, LearnsACurvedRidgeAndSamplesIt) {
  Random random(2, 0, Purpose::host);
  double weights = 0;
  double squares = 0;
  for (int draw = 0; draw < 1'000'000; ++draw) {
    const Eigen::Vector3d at(random.normal(), random.normal(), random.normal());
    const double weight = std::exp(log_posterior(at) - sketch(at).log_prior - log_posterior(Eigen::Vector3d::Zero()));
    weights += weight;
    squares += weight * at.squaredNorm() / 3;
  }
  const auto [taken, found] = sample(8);
  EXPECT_GT(taken, 0.8);
  EXPECT_NEAR(found, squares / weights, 0.04);
  EXPECT_LT(sample(0).first, taken - 0.15);
}

}  // namespace
}  // namespace aerofuse::mcmc
