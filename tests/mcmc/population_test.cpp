#include "mcmc/population.hpp"

#include <gtest/gtest.h>

#include <Eigen/Geometry>

#include "mcmc/linear.hpp"
#include "mcmc/ridge.hpp"

namespace aerofuse::mcmc {
namespace {

using Eigen::MatrixXd;

MatrixXd normals(Eigen::Index rows, Random& random) { return standard_normals(3 * rows, random).reshaped(rows, 3); }

/// Bent and off centre, in one cluster or two. They suit no case.
MatrixXd landmarks(int clusters) {
  Random random(1, 0, Purpose::host);
  MatrixXd all = 0.6 * normals(800, random);
  all.col(1) += 0.5 * all.col(0).cwiseAbs2();
  if (clusters == 2) all.topRows(300) = (0.15 * normals(300, random)).rowwise() + Eigen::RowVector3d(0.6, -1.5, 1);
  return all;
}

double drift(const std::function<Target(const test::RidgeCase&)>& target_of, int clusters) {
  const Atlas atlas(Space(test::ridge_parameters()), landmarks(clusters), 1);
  return test::RidgeCase::drift([&](test::RidgeCase& one) {
    const Target target = target_of(one);
    MatrixXd position = target.space.position_of(one.values).transpose();
    atlas.walk([&](const MatrixXd& rows) { return target.log_posterior(rows.transpose()); }, position, one.random, 1);
    one.values = target.space.values_at(position.row(0));
  });
}

TEST(Atlas, LeavesTheJointDistributionAsItIsUnderAnyCharts) {
  for (const int clusters : {1, 2}) EXPECT_LT(drift(&test::RidgeCase::target, clusters), test::drift_limit);
}

TEST(Atlas, WouldBeCaughtUnderAnotherLikelihood) {
  const auto wrong = [](const test::RidgeCase& one) {
    return test::target_of(test::ridge(test::RidgeCase::count / 2, one.mean_square));
  };
  EXPECT_GT(drift(wrong, 2), test::drift_limit);
}

TEST(Chart, IsInvertedAndHasTheJacobianOfItsCoordinates) {
  const MatrixXd some = landmarks(1).topRows(20);
  for (const int power : {0, 1, 2}) {
    const Chart chart(Space(test::ridge_parameters()), landmarks(1), power);
    Eigen::ArrayXf logs;
    Eigen::ArrayXf unused;
    EXPECT_LT((chart.positions_at(chart.coordinates_of(some, logs)) - some).cwiseAbs().maxCoeff(), 1e-3);
    const MatrixXd step = 0.01 * Eigen::Matrix3d::Identity();
    for (Eigen::Index k = 0; k < some.rows(); ++k) {
      const Eigen::Matrix3f slopes = (chart.coordinates_of(step.rowwise() + some.row(k), unused) -
                                      chart.coordinates_of((-step).rowwise() + some.row(k), unused)) /
                                     0.02F;
      EXPECT_NEAR(std::log(std::abs(slopes.row(0).dot(slopes.row(1).cross(slopes.row(2))))), logs[k], 0.02) << power;
    }
  }
}

TEST(Clusters, StandApartOnlyAcrossAValley) {
  Random random(2, 0, Purpose::host);
  MatrixXd all = normals(1000, random);
  EXPECT_EQ(clusters_of(all).size(), 1);
  all.col(0) = all.col(0).array().exp().sqrt();
  EXPECT_EQ(std::ranges::count(clusters_of(all), true, &Cluster::apart), 0);
  all.topRows(60).col(1).array() += 10;
  std::size_t apart = 0;
  for (const Cluster& cluster : clusters_of(all)) apart += cluster.apart ? cluster.rows.size() : 0;
  EXPECT_NEAR(apart, 60, 2);
}

TEST(Resampling, CopiesByTheWeightsOrByAsMuchOfThemAsLeavesEnough) {
  Random random(3, 0, Purpose::host);
  for (const double slope : {0.5, 5.0}) {
    MatrixXd all = normals(20000, random);
    const double power = resample(all, slope * all.col(0).array(), random);
    EXPECT_EQ(power == 1, slope < 1);
    EXPECT_GT(power * slope, 0.49);
    EXPECT_NEAR(all.col(0).mean(), power * slope, 0.05);
  }
}

TEST(Drift, IsSeenInTheCentreAndInTheSpread) {
  Random random(4, 0, Purpose::host);
  const MatrixXd before = normals(1000, random);
  const MatrixXd after = normals(1000, random);
  EXPECT_LT(drift_of(before, after), 3);
  EXPECT_GT(drift_of(before, after.array() + 0.3), 5);
  EXPECT_GT(drift_of(before, 1.3 * after), 5);
  EXPECT_LT(memory_of(before, after), 0.1);
  EXPECT_GT(memory_of(before, before + after), 0.6);
}

}  // namespace
}  // namespace aerofuse::mcmc
