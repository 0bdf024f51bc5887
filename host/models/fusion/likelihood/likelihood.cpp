#include "models/fusion/likelihood/likelihood.hpp"

#include "core/error.hpp"
#include "mcmc/linear.hpp"
#include "models/fusion/likelihood/covariance.hpp"
#include "models/fusion/likelihood/spectrum.hpp"

namespace aerofuse::models::fusion {
namespace {

Matrix unpacked(std::span<const double> lower, Index size) {
  return Matrix::NullaryExpr(
      size, size, [&](Index i, Index j) { return lower[std::max(i, j) * (std::max(i, j) + 1) / 2 + std::min(i, j)]; });
}

/// Floats can hold the site effects' precision only if their variance is not all but zero, nor all shared.
backend::ParameterSet parameter_set(const Values& values) {
  backend::Covariance of_sites = site_covariance(values);
  const float shared = of_sites.wide.variance + of_sites.narrow.variance;
  of_sites.noise = std::max(std::max(1e-4F * shared, 1e-4F - shared) - of_sites.own.variance, 0.0F);
  return {daily_covariance(values), of_sites};
}

}  // namespace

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

Regression::Regression(CoefficientPrior prior, double log_determinant, const Matrix& gram) : prior_(std::move(prior)) {
  const Index terms = prior_.sd.size();
  const Vector less_prior = (Vector(terms + 1) << -prior_.mean, 1).finished();
  const Vector with_residuals = spatial::product(gram, less_prior);
  factor_ = prior_.sd.asDiagonal() * gram.topLeftCorner(terms, terms) * prior_.sd.asDiagonal();
  factor_.diagonal().array() += 1;
  pull_ = prior_.sd.cwiseProduct(with_residuals.head(terms));
  if (!spatial::cholesky(factor_)) return;
  spatial::whiten(factor_, pull_);
  squares_ = with_residuals.dot(less_prior) - pull_.squaredNorm();
  log_determinant_ = log_determinant + spatial::log_determinant(factor_);
  definite_ = std::isfinite(squares_ + log_determinant_) && squares_ > 0;
}

Regression::Regression(const CoefficientPrior& prior, std::span<const double> results)
    : Regression(prior, results[0], unpacked(results.subspan(1), prior.sd.size() + 1)) {}

Vector Regression::coefficients(Random* random) const {
  Vector drawn = pull_;
  if (random != nullptr) drawn += mcmc::standard_normals(drawn.size(), *random);
  spatial::whiten_transposed(factor_, drawn);
  return prior_.mean + prior_.sd.cwiseProduct(drawn);
}

Matrix Regression::covariance_root() const {
  Matrix root = prior_.sd.asDiagonal();
  spatial::whiten(factor_, root);
  return root;
}

void refuse_singular() {
  refuse(
      "The readings' covariance is singular, as it is when they have almost no noise. Keep noise_sd from zero, as "
      "with --prior 'noise_sd=fixed(0.05)'.");
}

Likelihood::Likelihood(Design design, const runtime::Machine& machine) : design_(std::move(design)) {
  const Matrix columns = design_.columns();
  auto spec = std::make_shared<backend::LikelihoodSpec>(backend::plan_likelihood(
      *design_.spec, {columns.data(), static_cast<std::size_t>(columns.size())}, design_.structure().uses(site_sd)));
  result_size_ = spec->result_size();
  engine_ = machine.backend().make_likelihood(std::move(spec), machine.threads);
}

std::vector<mcmc::Evaluation> Likelihood::evaluate(const Priors& priors, std::vector<Values> batch) const {
  std::vector<backend::ParameterSet> sets(batch.size());
  std::ranges::transform(batch, sets.begin(), parameter_set);
  std::vector<double> results(sets.size() * result_size_);
  engine_->evaluate(sets, results);
  std::vector<mcmc::Evaluation> found;
  found.reserve(batch.size());
  for (auto next = results.begin(); Values & values : batch) {
    found.push_back({std::move(values), 0, {next, next + static_cast<long>(result_size_)}});
    found.back().log_likelihood = regression(priors, found.back()).log_likelihood();
    next += static_cast<long>(result_size_);
  }
  return found;
}

mcmc::Target Likelihood::target(const Priors& priors) const {
  return {priors.space, [this, &priors](std::vector<Values> batch) { return evaluate(priors, std::move(batch)); },
          Spectrum(design_.network), slot_count, static_cast<double>(design_.z.size()) / 10};
}

}  // namespace aerofuse::models::fusion
