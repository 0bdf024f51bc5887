#pragma once

// Gaussian processes by dense algebra, from their definitions.

#include "mcmc/linear.hpp"
#include "reference/points.hpp"
#include "spatial/dense.hpp"
#include "spatial/locations.hpp"

namespace aerofuse::test {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

inline Matrix correlations(const spatial::Locations& places, double range, double taper = HUGE_VAL) {
  return Matrix::NullaryExpr(std::ssize(places), std::ssize(places), [&](Index i, Index j) {
    const double h = std::min(backend::chord(places[i].centre, places[j].centre) / taper, 1.0);
    return reference::block_correlation(places[i], places[j], range) * std::pow(1 - h, 4) * (1 + 4 * h);
  });
}

inline Vector gaussian(Matrix covariance, Random& random) {
  spatial::require_cholesky(covariance);
  return spatial::colour(covariance, mcmc::standard_normals(covariance.rows(), random));
}

inline Matrix inverse_of(Matrix matrix) {
  spatial::require_cholesky(matrix);
  spatial::invert(matrix);
  return matrix;
}

/// Of the last elements of a zero-mean Gaussian, given the first.
inline std::pair<Vector, Matrix> conditional(const Matrix& covariance, const Vector& first) {
  const Index rest = covariance.rows() - first.size();
  const Matrix gain = spatial::product(covariance.bottomLeftCorner(rest, first.size()),
                                       inverse_of(covariance.topLeftCorner(first.size(), first.size())));
  return {spatial::product(gain, first), covariance.bottomRightCorner(rest, rest) -
                                             spatial::product(gain, covariance.topRightCorner(first.size(), rest))};
}

/// The covariance of the downscaler's day effects.
inline Matrix day_covariance(int days, double tau2, double rho) {
  return tau2 * inverse_of(Matrix::NullaryExpr(days, days, [&](Index i, Index j) -> double {
           if (i == j) return i == 0 || i == days - 1 ? 1 : 2;
           return std::abs(i - j) == 1 ? -rho : 0;
         }));
}

/// A few places some tens of km apart.
inline LonLat place_number(int number) { return {-84 + 0.31 * (number % 3) + 0.05 * number, 33 + 0.17 * number}; }

}  // namespace aerofuse::test
