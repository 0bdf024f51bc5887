#include "mcmc/surrogate.hpp"

#include <gtest/gtest.h>

#include "mcmc/linear.hpp"
#include "mcmc/nonnegative.hpp"
#include "mcmc/quadratic.hpp"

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

// The same ridge is straight in these coordinates.
Sketch straightened(const Eigen::VectorXd& at) {
  return {sketch(at).log_prior, {}, Eigen::Vector3d(sketch(at).effects[0], at[0] - at[1], at[0] - at[2])};
}

Eigen::VectorXd at_each(const Eigen::MatrixXd& positions) {
  return Eigen::VectorXd::NullaryExpr(positions.cols(),
                                      [&](Eigen::Index k) { return log_posterior(positions.col(k)); });
}

Peak ridges_peak() {
  Peak peak{Eigen::Vector3d::Zero(), 0.01 * Eigen::Matrix3d::Identity()};
  refine(peak, at_each);
  return peak;
}

/// The mean square of a coordinate, by weighting draws from the prior.
double true_mean_square() {
  Random random(2, 0, Purpose::host);
  double weights = 0;
  double squares = 0;
  for (int draw = 0; draw < 1'000'000; ++draw) {
    const Eigen::Vector3d at(random.normal(), random.normal(), random.normal());
    const double weight = std::exp(log_posterior(at) - sketch(at).log_prior - log_posterior(Eigen::Vector3d::Zero()));
    weights += weight;
    squares += weight * at.squaredNorm() / 3;
  }
  return squares / weights;
}

/// The share of proposals that are taken, and the mean square of a coordinate.
std::pair<double, double> sample(Surrogate surrogate, const Sketcher& sketcher, int rounds) {
  Random random(1, 0, Purpose::host);
  surrogate.train(at_each, sketcher, random, rounds);
  constexpr int draws = 4000;
  Eigen::VectorXd at = ridges_peak().position;
  double taken = 0;
  double squares = 0;
  for (int draw = 0; draw < draws; ++draw) {
    const Proposal::Move move = surrogate(at, sketcher, random);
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

TEST(ConcaveFit, FindsAQuadraticAndBendsDownASaddle) {
  Random random(4, 0, Purpose::host);
  const Eigen::MatrixXd places = standard_normals(400, random).reshaped(2, 200);
  const auto fitted = [&](const Eigen::Matrix2d& curvature) {
    const Eigen::VectorXd heights = Eigen::VectorXd::NullaryExpr(places.cols(), [&](Eigen::Index k) {
      const Eigen::Vector2d at = places.col(k);
      return 7 + at[0] - 2 * at[1] - at.dot(curvature * at) / 2;
    });
    return fit_concave(places, heights, Eigen::VectorXd::Ones(places.cols()), Eigen::VectorXd::Zero(6), 0.1);
  };
  EXPECT_LT((fitted(Eigen::Matrix2d{{2, 1}, {1, 4}}) - Eigen::VectorXd{{7, 1, -2, -1, -1, -2}}).norm(), 0.01);
  EXPECT_LT((fitted(Eigen::Matrix2d{{2, 0}, {0, -4}}).tail(3) - Eigen::Vector3d(-1, 0, -0.05)).norm(), 0.01);
}

TEST(Surrogate, LearnsACurvedRidgeAndSamplesIt) {
  const Surrogate surrogate(ridges_peak(), sketch, Eigen::VectorXd::Constant(1, 100), 200);
  const auto [taken, found] = sample(surrogate, sketch, 8);
  EXPECT_GT(taken, 0.8);
  EXPECT_NEAR(found, true_mean_square(), 0.04);
  EXPECT_LT(sample(surrogate, sketch, 0).first, taken - 0.15);
}

TEST(Surrogate, DoesSoAsAQuadraticInCoordinatesThatStraightenIt) {
  const auto surrogate = Surrogate::quadratic(ridges_peak(), straightened, 200);
  if (!surrogate) FAIL();
  const auto [taken, found] = sample(*surrogate, straightened, 3);
  EXPECT_GT(taken, 0.8);
  EXPECT_NEAR(found, true_mean_square(), 0.04);
}

TEST(Surrogate, SaysWhenAQuadraticWillNotDo) {
  const Sketcher bent = [](const Eigen::VectorXd& at) { return Sketch{sketch(at).log_prior, {}, at}; };
  auto surrogate = Surrogate::quadratic(ridges_peak(), bent, 200);
  if (!surrogate) FAIL();
  Random random(1, 0, Purpose::host);
  EXPECT_FALSE(surrogate->train(at_each, bent, random, 3));
  const Sketcher blind = [](const Eigen::VectorXd& at) { return Sketch{0, {}, Eigen::Vector3d(at[0], at[1], 1)}; };
  EXPECT_FALSE(Surrogate::quadratic(ridges_peak(), blind, 200));
}

}  // namespace
}  // namespace aerofuse::mcmc
