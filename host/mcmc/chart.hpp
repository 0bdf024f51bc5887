#pragma once

#include <Eigen/Core>
#include <vector>

#include "mcmc/space.hpp"

namespace aerofuse::mcmc {

/// Coordinates in which some positions are about standard normal, even where they lie along a curved ridge. Each
/// principal axis, from the widest on, loses its regression on a quadratic in those before it. That is a triangular
/// transport map (Parno and Marzouk 2018), with a constant Jacobian. Positions and coordinates are rows.
class Chart {
 public:
  /// It first takes positive values to this `power`, or their logs for 0. A ridge along which a product is known is
  /// straight in the logs, and one along which variances add up in the squares of standard deviations.
  Chart(const Space& space, const Eigen::MatrixXd& positions, int power);

  /// `log_jacobians` takes log |d coordinates / d position|.
  [[nodiscard]] Eigen::MatrixXf coordinates_of(const Eigen::MatrixXd& positions, Eigen::ArrayXf& log_jacobians) const;
  /// NaN where there is none.
  [[nodiscard]] Eigen::MatrixXd positions_at(const Eigen::MatrixXf& coordinates) const;

 private:
  [[nodiscard]] Eigen::MatrixXf warped(const Eigen::MatrixXd& positions, Eigen::ArrayXf& log_jacobians) const;

  Eigen::RowVectorXd origin_;
  Eigen::ArrayXf powers_;
  Eigen::ArrayXf shares_;  ///< where the origin lies between two bounds; 0 if there is one
  Eigen::RowVectorXf centre_;
  Eigen::MatrixXf to_axes_;
  Eigen::MatrixXf from_axes_;
  Eigen::MatrixXf bends_;  ///< (monomial, axis)
  Eigen::ArrayXf widths_;
  float log_volume_ = 0;
};

/// Some rows of a matrix of positions.
struct Cluster {
  std::vector<Eigen::Index> rows;
  bool apart = false;  ///< whether a valley lies between it and the largest
};

/// Splits them for as long as two Gaussians fit clearly better than one. The largest is first.
std::vector<Cluster> clusters_of(const Eigen::MatrixXd& positions);

}  // namespace aerofuse::mcmc
