#include "models/fusion/prediction/evidence.hpp"

#include "models/fusion/likelihood/covariance.hpp"

namespace aerofuse::models::fusion {

Evidence::Evidence(const Design& design, const Priors& priors, const Values& values,
                   const spatial::SparseFactor& factor) {
  const Index sites = design.network.site_count();
  const Index columns = design.terms.count() + 1;
  const Matrix gram = factor.gram(design.columns());
  errors_ = gram.topLeftCorner(sites, sites);
  bool definite = spatial::cholesky(errors_);
  means_ = gram.bottomLeftCorner(columns, sites).transpose();
  spatial::whiten(errors_, means_);
  const Matrix within = gram.bottomRightCorner(columns, columns) - spatial::cross_product(means_, means_);
  spatial::whiten_transposed(errors_, means_);
  spatial::invert(errors_);
  factor_ = errors_;
  for (int site = 0; site < sites; ++site)
    factor_.col(site) += site_covariances(values, design.network.distances.col(site), site);
  definite = definite && spatial::cholesky(factor_);
  whitened_ = means_;
  spatial::whiten(factor_, whitened_);
  require_definite(regression_.emplace(CoefficientPrior(design.terms, priors, values), definite ? 0 : NAN,
                                       within + spatial::cross_product(whitened_, whitened_)));
}

Vector Evidence::site_effects(const Vector& coefficients) const {
  const Vector less_regression = (Vector(coefficients.size() + 1) << -coefficients, 1).finished();
  Vector weights = spatial::product(whitened_, less_regression);
  spatial::whiten_transposed(factor_, weights);
  return spatial::product(means_, less_regression) - spatial::product(errors_, weights);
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

spatial::SparseFactor daily_factor(const Design& design, const Values& values, const runtime::Machine& machine) {
  const auto vecchia = machine.backend().make_vecchia(design.spec, machine.threads);
  vecchia->factor(daily_covariance(values));
  return {design.network.pattern, *vecchia};
}

Vector site_covariances(const Values& values, const Eigen::ArrayXf& distances, int same_site) {
  const backend::Covariance of = site_covariance(values);
  const auto field = [&](const backend::Decay& decay) -> Vector {
    return decay.variance * (distances * -decay.per_km).max(-backend::deepest_decay).exp().cast<double>();
  };
  Vector covariances = field(of.wide) + field(of.narrow);
  if (same_site >= 0) covariances[same_site] += of.own.variance;
  return covariances;
}

}  // namespace aerofuse::models::fusion
