#pragma once

// Finds the mode of a smooth density that is costly to evaluate, and the Gaussian that fits it there.

#include <Eigen/Core>
#include <functional>

namespace aerofuse::mcmc {

/// At each column, so that they can be worked out at once. Minus infinity where a position is impossible.
using LogDensities = std::function<Eigen::VectorXd(const Eigen::MatrixXd& positions)>;

struct Mode {
  Eigen::VectorXd position;
  Eigen::MatrixXd covariance;  ///< empty until there is a guess
};

/// By BFGS on finite differences, until steps gain less than `tolerance`. Coordinates should have a scale of 1 or less.
void climb(Mode& mode, const LogDensities& log_densities, double tolerance, int most_steps = 80);

/// For a density that takes one position at a time.
LogDensities one_by_one(std::function<double(const Eigen::VectorXd&)> log_density);

struct NewtonStep {
  Eigen::VectorXd step;        ///< 0 if a density was not finite
  Eigen::MatrixXd covariance;  ///< of the local Gaussian
  double distance = HUGE_VAL;  ///< the step's length in its standard deviations
  Eigen::VectorXd curvatures;  ///< its eigenvalues, in units of the axes
};

/// From central differences along the columns of `axes`, about a position whose density is `height`. Away from the mode
/// the density may curve the wrong way, so the curvatures are taken by their size, and are at least `least_curvature`.
NewtonStep newton_step(const Eigen::VectorXd& position, double height, const Eigen::MatrixXd& axes,
                       double least_curvature, const LogDensities& log_densities);

}  // namespace aerofuse::mcmc
