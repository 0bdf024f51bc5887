#pragma once

// Quadratics in several variables, held as the coefficients of `quadratic_terms`.

#include <Eigen/Core>

namespace aerofuse::mcmc {

/// A constant, the variables, and the lower triangle of their products, row by row.
Eigen::VectorXd quadratic_terms(const Eigen::VectorXd& at);

/// slope' x - x' curvature x / 2
Eigen::VectorXd quadratic_with(const Eigen::VectorXd& slope, const Eigen::MatrixXd& curvature);

/// Least squares through the `heights` at the columns of `places`, each error multiplied by its `trust`. What they
/// leave open is as in `guess`. Along no direction does the result curve down by less than `least_curvature`.
Eigen::VectorXd fit_concave(const Eigen::MatrixXd& places, const Eigen::VectorXd& heights, const Eigen::VectorXd& trust,
                            const Eigen::VectorXd& guess, double least_curvature);

}  // namespace aerofuse::mcmc
