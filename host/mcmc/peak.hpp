#pragma once

// Finds the mode of a smooth density that is costly to evaluate, and the Gaussian that fits it there.

#include <Eigen/Core>
#include <functional>

#include "core/random.hpp"

namespace aerofuse::mcmc {

/// At each column, so that they can be worked out at once. Minus infinity where a position is impossible.
using LogDensities = std::function<Eigen::VectorXd(const Eigen::MatrixXd& positions)>;

struct Peak {
  Eigen::VectorXd position;
  Eigen::MatrixXd covariance;  ///< empty until there is a guess
};

/// By BFGS on finite differences, until steps gain less than `tolerance`. Coordinates should have a scale of 1 or less.
void climb(Peak& peak, const LogDensities& log_densities, double tolerance);

/// Measures the curvature over a standard deviation each way, and takes Newton's step. Returns how wrong the peak was:
/// the larger of that step's length in standard deviations, and the log of the worst ratio of variances.
double refine(Peak& peak, const LogDensities& log_densities);

/// Draws from its Gaussian, one in each column.
Eigen::MatrixXd scatter(const Peak& peak, int count, Random& random);

}  // namespace aerofuse::mcmc
