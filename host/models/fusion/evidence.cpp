#include "models/fusion/evidence.hpp"

#include "mcmc/linear.hpp"

namespace aerofuse::models::fusion {
namespace {

/// The lower triangle alone is set.
Eigen::ArrayXXf correlations(const Network& network, double range) {
  const Index sites = network.site_count();
  Eigen::ArrayXXf lower(sites, sites);
  for (Index col = 0; col < sites; ++col) {
    lower.col(col).tail(sites - col) = (network.distances.col(col).tail(sites - col) * static_cast<float>(-1 / range))
                                           .max(-backend::deepest_decay)
                                           .exp();
  }
  return lower;
}

Vector less_regression(const Vector& coefficients) {
  return (Vector(coefficients.size() + 1) << -coefficients, 1).finished();
}

}  // namespace

DailyEvidence::DailyEvidence(const Design& design, backend::Vecchia& factor, const Values& values) {
  const double of_readings = factor.factor(daily_law(values));
  if (std::isnan(of_readings)) return;
  const Index sites = design.network.site_count();
  const Index columns = design.spec->columns;
  const Index lasting = design.terms.lasting();
  Matrix gram(sites + columns, sites + columns);
  factor.gram({gram.data(), static_cast<std::size_t>(gram.size())});
  errors = gram.topLeftCorner(sites, sites);
  if (!spatial::cholesky(errors)) return;
  log_determinant = of_readings + spatial::log_determinant(errors);
  Matrix sums = gram.bottomLeftCorner(columns, sites).transpose();
  spatial::whiten(errors, sums);
  within.setZero(lasting + columns, lasting + columns);
  within.bottomRightCorner(columns, columns) =
      Matrix(gram.bottomRightCorner(columns, columns).selfadjointView<Eigen::Lower>()) -
      spatial::cross_product(sums, sums);
  spatial::whiten_transposed(errors, sums);
  means.resize(sites, lasting + columns);
  for (Index site = 0; site < sites; ++site)
    means.row(site) << design.x.col(design.network.pattern->first_row[site]).head(lasting).transpose(), sums.row(site);
  spatial::invert(errors);
  if (values[site_long_sd] + values[site_short_sd] == 0) return;
  long_correlations = correlations(design.network, values[long_range]);
  short_correlations = correlations(design.network, values[short_range]);
}

CoefficientPrior::CoefficientPrior(const Terms& terms, const Priors& priors, const Values& values)
    : mean(Vector::Zero(terms.count())), sd(mean) {
  for (Index term = 0; term < terms.count(); ++term) {
    if (terms.is_of_proxy(term) && !priors.proxy) continue;
    if (term > 0 && term < terms.lasting()) {
      sd[term] = values[between_sd];
      continue;
    }
    const Slot changing = terms.is_of_proxy(term) ? proxy_slope : beta;
    const mcmc::Prior& prior = priors.table[term == 0 ? intercept : changing].prior;
    mean[term] = prior.first;
    sd[term] = prior.fixed() ? 0 : prior.second;
  }
}

Evidence::Evidence(const Design& design, const Priors& priors, const DailyEvidence& daily, const Values& values)
    : prior_(design.terms, priors, values) {
  if (std::isnan(daily.log_determinant)) return;
  const Index sites = daily.errors.rows();
  factor_.resize(sites, sites);
  for (Index col = 0; col < sites; ++col) {
    auto below = factor_.col(col).tail(sites - col).array();
    below = daily.errors.col(col).tail(sites - col).array();
    if (daily.long_correlations.size() > 0) {
      below += squared(values[site_long_sd]) * daily.long_correlations.col(col).tail(sites - col).cast<double>() +
               squared(values[site_short_sd]) * daily.short_correlations.col(col).tail(sites - col).cast<double>();
    }
    below[0] += squared(values[site_sd]);
  }
  if (!spatial::cholesky(factor_)) return;
  whitened_ = daily.means;
  spatial::whiten(factor_, whitened_);
  const Matrix gram = daily.within + spatial::cross_product(whitened_, whitened_);
  const Index terms = prior_.sd.size();
  const Vector with_residuals = spatial::product(gram, less_regression(prior_.mean));
  coefficient_factor_ = prior_.sd.asDiagonal() * gram.topLeftCorner(terms, terms) * prior_.sd.asDiagonal();
  coefficient_factor_.diagonal().array() += 1;
  if (!spatial::cholesky(coefficient_factor_)) return;
  pull_ = prior_.sd.cwiseProduct(with_residuals.head(terms));
  spatial::whiten(coefficient_factor_, pull_);
  squares_ = with_residuals.dot(less_regression(prior_.mean)) - pull_.squaredNorm();
  log_determinant_ =
      daily.log_determinant + spatial::log_determinant(factor_) + spatial::log_determinant(coefficient_factor_);
  definite_ = std::isfinite(squares_ + log_determinant_) && squares_ > 0;
}

Vector Evidence::coefficients(Random* random) const {
  Vector drawn = pull_;
  if (random != nullptr) drawn += mcmc::standard_normals(drawn.size(), *random);
  spatial::whiten_transposed(coefficient_factor_, drawn);
  return prior_.mean + prior_.sd.cwiseProduct(drawn);
}

Vector Evidence::site_weights(const Vector& coefficients) const {
  Vector weights = spatial::product(whitened_, less_regression(coefficients));
  spatial::whiten_transposed(factor_, weights);
  return weights;
}

Vector Evidence::site_effects(const DailyEvidence& daily, const Vector& coefficients) const {
  return spatial::product(daily.means, less_regression(coefficients)) -
         spatial::product(daily.errors, site_weights(coefficients));
}

Matrix Evidence::covariance(const DailyEvidence& daily) const {
  const Index sites = factor_.rows();
  const Index terms = pull_.size();
  Matrix errors = daily.errors;
  spatial::whiten(factor_, errors);
  // How the site effects' mean and the coefficients move with each independent error of the coefficients.
  Matrix loadings(terms, sites + terms);
  loadings << spatial::cross_product(whitened_.leftCols(terms), errors) - daily.means.leftCols(terms).transpose(),
      Matrix::Identity(terms, terms);
  loadings = prior_.sd.asDiagonal() * loadings;
  spatial::whiten(coefficient_factor_, loadings);
  Matrix all = spatial::cross_product(loadings, loadings);
  all.topLeftCorner(sites, sites) += daily.errors - spatial::cross_product(errors, errors);
  return all;
}

Vector site_covariances(const Values& values, const Eigen::ArrayXf& distances, int same_site) {
  const auto field = [&](Slot sd, Slot range) -> Vector {
    return squared(values[sd]) * (distances.cast<double>() * (-1 / values[range])).exp();
  };
  Vector covariances = field(site_long_sd, long_range) + field(site_short_sd, short_range);
  if (same_site >= 0) covariances[same_site] += squared(values[site_sd]);
  return covariances;
}

}  // namespace aerofuse::models::fusion
