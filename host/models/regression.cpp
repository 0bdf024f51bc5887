#include "models/regression.hpp"

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::models {

CoefficientPrior::CoefficientPrior(std::span<const mcmc::Prior> priors) : mean(priors.size()), sd(priors.size()) {
  for (Index term = 0; term < mean.size(); ++term) {
    mean[term] = priors[term].first;
    sd[term] = priors[term].fixed() ? 0 : priors[term].second;
  }
}

Regression::Regression(const CoefficientPrior& prior, const Matrix& gram, double log_determinant) : prior_(prior) {
  const Index terms = prior.sd.size();
  const Vector less_prior = (Vector(terms + 1) << -prior.mean, 1).finished();
  const Vector with_residuals = gram.lazyProduct(less_prior);
  factor_ = prior.sd.asDiagonal() * gram.topLeftCorner(terms, terms) * prior.sd.asDiagonal();
  factor_.diagonal().array() += 1;
  pull_ = prior.sd.cwiseProduct(with_residuals.head(terms));
  if (!spatial::cholesky(factor_)) return;
  spatial::whiten(factor_, pull_);
  squares_ = with_residuals.dot(less_prior) - pull_.squaredNorm();
  log_determinant_ = log_determinant + spatial::log_determinant(factor_);
  definite_ = std::isfinite(squares_ + log_determinant_);
}

Vector Regression::from_whitened(Vector whitened) const {
  if (!definite_) fail("The coefficients are not identified. Use fewer covariates, or narrower priors.");
  spatial::whiten_transposed(factor_, whitened);
  return prior_.mean + prior_.sd.cwiseProduct(whitened);
}

Matrix Regression::covariance_root() const {
  Matrix root = prior_.sd.asDiagonal();
  spatial::whiten(factor_, root);
  return root;
}

Matrix beside(const Matrix& columns, const Vector& last) {
  Matrix both(last.size(), columns.cols() + 1);
  both.leftCols(columns.cols()) = columns;
  both.col(columns.cols()) = last;
  return both;
}

std::vector<mcmc::Prior> flat_priors(const Matrix& design, double size_of_response) {
  const double wide = 1000 * size_of_response;
  std::vector<mcmc::Prior> priors{{mcmc::Family::normal, 0, wide}};
  for (Index col = 1; col < design.cols(); ++col) {
    const double mean = design.col(col).mean();
    const double sd = std::sqrt((design.col(col).array() - mean).square().mean());
    priors.push_back({mcmc::Family::normal, 0, sd > 0 ? wide / sd : wide});
    priors[0].second += priors.back().second * std::abs(mean);
  }
  return priors;
}

void require_independent(const Matrix& design, const std::vector<std::string>& names) {
  Matrix basis = design;
  basis.col(0).normalize();
  for (Index col = 1; col < design.cols(); ++col) {
    const double spread = (design.col(col).array() - design.col(col).mean()).matrix().norm();
    if (spread <= 1e-9 * design.col(col).norm())
      refuse("{} is the same at every reading that is fitted, so the intercept already stands for it. Leave it out.",
             names[col]);
    for (Index earlier = 0; earlier < col; ++earlier)
      basis.col(col) -= basis.col(earlier).dot(basis.col(col)) * basis.col(earlier);
    if (basis.col(col).norm() <= 1e-5 * spread) {
      refuse("{} is collinear with what comes before it ({}), so their effects cannot be told apart. Leave one out.",
             names[col], list_of({names.begin(), names.begin() + col}));
    }
    basis.col(col).normalize();
  }
}

}  // namespace aerofuse::models
