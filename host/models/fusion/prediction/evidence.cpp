#include "models/fusion/prediction/evidence.hpp"

#include "models/fusion/likelihood/covariance.hpp"
#include "models/fusion/prediction/patches.hpp"

namespace aerofuse::models::fusion {

Evidence::Evidence(const Design& design, const Priors& priors, const Values& values, const Matrix& gram) {
  const Index sites = design.network.site_count();
  const Index columns = design.terms.count() + 1;
  errors_ = gram.topLeftCorner(sites, sites);
  bool definite = spatial::cholesky(errors_);
  means_ = gram.bottomLeftCorner(columns, sites).transpose();
  spatial::whiten(errors_, means_);
  const Matrix within = gram.bottomRightCorner(columns, columns) - spatial::cross_product(means_, means_);
  spatial::whiten_transposed(errors_, means_);
  spatial::invert(errors_);
  factor_ = errors_ + site_covariances(values, design.coordinates());
  definite = definite && spatial::cholesky(factor_);
  whitened_ = means_;
  spatial::whiten(factor_, whitened_);
  regression_ = std::make_unique<Regression>(coefficient_prior(design.terms, priors, values),
                                             within + spatial::cross_product(whitened_, whitened_), definite ? 0 : NAN);
  require_definite(*regression_);
}

Vector Evidence::residuals(const Design& design) const {
  const Vector coefficients = regression_->mean();
  const Vector less_regression = (Vector(coefficients.size() + 1) << -coefficients, 1).finished();
  Vector weights = spatial::product(whitened_, less_regression);
  spatial::whiten_transposed(factor_, weights);
  const Vector effects = spatial::product(means_, less_regression) - spatial::product(errors_, weights);
  Vector left = design.z - spatial::cross_product(design.x, coefficients);
  for (Index row = 0; row < left.size(); ++row) left[row] -= effects[design.row(row).site];
  return left;
}

Matrix Evidence::covariance() const {
  const Index sites = factor_.rows();
  const Index terms = means_.cols() - 1;
  Matrix errors = errors_;
  spatial::whiten(factor_, errors);
  // How the site effects' mean and the coefficients move with each independent error of the coefficients.
  Matrix loadings(terms, sites + terms);
  loadings << spatial::cross_product(whitened_.leftCols(terms), errors) - means_.leftCols(terms).transpose(),
      Matrix::Identity(terms, terms);
  loadings = spatial::product(regression_->covariance_root(), loadings);
  Matrix all = spatial::cross_product(loadings, loadings);
  all.topLeftCorner(sites, sites) += errors_ - spatial::cross_product(errors, errors);
  return all;
}

spatial::SparseFactor daily_factor(const Design& design, const Values& values, const backend::Backend& backend,
                                   int threads) {
  const auto vecchia = backend.make_vecchia(design.spec, threads);
  if (std::isnan(vecchia->factor(daily_covariance(values)))) refuse_singular();
  return {design.network.pattern, *vecchia};
}

Matrix covariance_without_sites(const Design& design, const CoefficientPrior& prior,
                                const spatial::SparseFactor& factor) {
  const Matrix white = factor.times_rows(design.columns());
  const Regression regression(prior, spatial::product(white, white.transpose()));
  require_definite(regression);
  const Matrix root = regression.covariance_root();
  return spatial::cross_product(root, root);
}

Vector innovations(const Design& design, const Priors& priors, const Values& values, const runtime::Machine& machine) {
  const backend::Backend& backend = machine.backend();
  const Patches patches(design, machine.threads);
  return patches.by_reading(1, machine.threads, [&](const Design& part) -> Matrix {
    const spatial::SparseFactor factor = daily_factor(part, values, backend, patches.is_whole() ? machine.threads : 1);
    return factor.times(Evidence(part, priors, values, factor).residuals(part));
  });
}

// By Woodbury's identity P = Q - Q Z V Z' Q, with V the posterior covariance of the effects of Z = [H X].
Precision::Precision(const Design& design, const Priors& priors, const Values& values, spatial::SparseFactor factor)
    : design_(design),
      factor_(std::move(factor)),
      columns_(factor_.columns()),
      gram_(factor_.gram(design.columns())),
      covariance_(Evidence(design, priors, values, gram_).covariance()),
      prior_mean_(spatial::cross_product(design.x, coefficient_prior(design.terms, priors, values).mean)),
      diagonal_(factor_.precision_diagonal(design.x, covariance_, columns_)) {}

Vector Precision::times(const Vector& vector) const {
  const Index terms = design_.x.rows();
  const Vector weighted = factor_.precision_times(vector, columns_);
  Vector sums = Vector::Zero(covariance_.rows());
  for (Index row = 0; row < vector.size(); ++row) sums[design_.row(row).site] += weighted[row];
  sums.tail(terms) = spatial::product(design_.x, weighted);
  const Vector effects = spatial::product(covariance_, sums);
  Vector left = vector - spatial::cross_product(design_.x, effects.tail(terms));
  for (Index row = 0; row < vector.size(); ++row) left[row] -= effects[design_.row(row).site];
  return factor_.precision_times(left, columns_);
}

Vector Precision::of_levels() const {
  const Matrix of_sites = gram_.topLeftCorner(covariance_.rows(), design_.network.site_count());
  return of_sites.diagonal() -
         of_sites.cwiseProduct(spatial::product(covariance_, of_sites)).colwise().sum().transpose();
}

}  // namespace aerofuse::models::fusion
