#include "mcmc/quadratic.hpp"

#include "mcmc/linear.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {
namespace {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

Index product_term(Index size, Index i, Index j) { return 1 + size + i * (i + 1) / 2 + j; }

/// Every coefficient but the constant is drawn faintly toward 0.
Vector faint_ridge(const Matrix& terms, const Vector& values) {
  Matrix gram = spatial::cross_product(terms, terms);
  gram.diagonal().tail(gram.rows() - 1).array() += 0.02 + 1e-10 * gram.diagonal().maxCoeff();
  spatial::require_cholesky(gram);
  Vector coefficients = spatial::cross_product(terms, values);
  spatial::solve(gram, coefficients);
  return coefficients;
}

}  // namespace

Vector quadratic_terms(const Vector& at) {
  const Index size = at.size();
  Vector terms(product_term(size, size, 0));
  terms[0] = 1;
  terms.segment(1, size) = at;
  for (Index i = 0; i < size; ++i) terms.segment(product_term(size, i, 0), i + 1) = at[i] * at.head(i + 1);
  return terms;
}

Vector quadratic_with(const Vector& slope, const Matrix& curvature) {
  const Index size = slope.size();
  Vector coefficients = quadratic_terms(slope);
  coefficients[0] = 0;
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j <= i; ++j) coefficients[product_term(size, i, j)] = -curvature(i, j) / (i == j ? 2 : 1);
  }
  return coefficients;
}

Vector fit_concave(const Matrix& places, const Vector& heights, const Vector& trust, const Vector& guess,
                   double least_curvature) {
  const Index size = places.rows();
  Matrix terms(places.cols(), guess.size());
  for (Index k = 0; k < places.cols(); ++k) terms.row(k) = trust[k] * quadratic_terms(places.col(k));
  const auto missed_by = [&](const Vector& coefficients) -> Vector {
    return trust.cwiseProduct(heights) - spatial::product(terms, coefficients);
  };
  const Vector free = guess + faint_ridge(terms, missed_by(guess));
  const Eigensystem system = eigensystem_of(Matrix::NullaryExpr(size, size, [&](Index i, Index j) {
    return -free[product_term(size, std::max(i, j), std::min(i, j))] * (i == j ? 2 : 1);
  }));
  const Matrix axes = system.vectors * system.values.cwiseMax(least_curvature).cwiseSqrt().asDiagonal();
  Vector concave = quadratic_with(free.segment(1, size), spatial::product(axes, axes.transpose()));
  concave.head(1 + size) += faint_ridge(terms.leftCols(1 + size), missed_by(concave));
  return concave;
}

}  // namespace aerofuse::mcmc
