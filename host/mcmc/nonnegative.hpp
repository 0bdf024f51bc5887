#pragma once

#include <Eigen/Core>

namespace aerofuse::mcmc {

/// The x >= 0 that brings `design` x nearest to `values`, by Lawson and Hanson's active sets. Eigen 3.4 has none.
Eigen::VectorXd nonnegative_least_squares(const Eigen::MatrixXd& design, const Eigen::VectorXd& values);

}  // namespace aerofuse::mcmc
