#include "mcmc/mode.hpp"

#include <gtest/gtest.h>

namespace aerofuse::mcmc {
namespace {

TEST(Mode, IsFoundWithItsCovarianceThoughScalesDifferAndTheStartIsFar) {
  const Eigen::Vector3d centre(2, -1, 0.5);
  const Eigen::Matrix3d whitening = (Eigen::Matrix3d() << 200, 0, 0, 30, 10, 0, -3, 2, 2).finished();
  const LogDensities log_densities = [&](const Eigen::MatrixXd& positions) -> Eigen::VectorXd {
    const Eigen::ArrayXXd white = whitening.lazyProduct(positions.colwise() - centre);
    return (positions.row(2).array() > 3).select(-HUGE_VAL, -white.square().colwise().sum() / 2);
  };
  Mode mode{Eigen::Vector3d::Zero()};
  climb(mode, log_densities, 0.01);
  EXPECT_LT((whitening * (mode.position - centre)).norm(), 0.5);
  const NewtonStep newton = newton_step(mode.position, log_densities(mode.position)[0],
                                        0.01 * Eigen::Matrix3d::Identity(), 1e-9, log_densities);
  EXPECT_LT((whitening * (mode.position + newton.step - centre)).norm(), 1e-3);
  EXPECT_LT((whitening * newton.covariance * whitening.transpose() - Eigen::Matrix3d::Identity()).norm(), 1e-4);
}

}  // namespace
}  // namespace aerofuse::mcmc
