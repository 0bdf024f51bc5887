#include "models/points/regression.hpp"

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::models {

Regression::Regression(std::vector<mcmc::Prior> priors) : priors_(std::move(priors)), centre_(priors_.size() + 1) {
  for (int i = 0; i < std::ssize(priors_); ++i) {
    centre_[i] = priors_[i].first;
    if (!priors_[i].fixed()) free_.push_back(i);
  }
  centre_[centre_.size() - 1] = -1;
}

Regression::Solved Regression::solve(const Matrix& gram) const {
  const Vector pull = -gram.lazyProduct(centre_);
  Solved solved{gram(free_, free_), pull(free_), -centre_.dot(pull)};
  for (Index i = 0; i < std::ssize(free_); ++i) solved.factor(i, i) += std::pow(priors_[free_[i]].second, -2);
  solved.definite = spatial::cholesky(solved.factor);
  if (solved.definite) spatial::whiten(solved.factor, solved.whitened);
  return solved;
}

double Regression::log_marginal(const Matrix& gram) const {
  const Solved solved = solve(gram);
  return solved.definite
             ? (solved.whitened.squaredNorm() - solved.squares - spatial::log_determinant(solved.factor)) / 2
             : -HUGE_VAL;
}

Vector Regression::from_whitened(Solved solved) const {
  if (!solved.definite) fail("The coefficients are not identified. Use fewer covariates, or narrower priors.");
  spatial::whiten_transposed(solved.factor, solved.whitened);
  Vector coefficients = centre_.head(priors_.size());
  coefficients(free_) += solved.whitened;
  return coefficients;
}

Vector Regression::mean(const Matrix& gram) const { return from_whitened(solve(gram)); }

Vector Regression::draw(const Matrix& gram, Random& random) const {
  Solved solved = solve(gram);
  solved.whitened += mcmc::standard_normals(solved.whitened.size(), random);
  return from_whitened(std::move(solved));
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
