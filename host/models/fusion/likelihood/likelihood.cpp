#include "models/fusion/likelihood/likelihood.hpp"

#include "core/error.hpp"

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

CoefficientPrior coefficient_prior(const Terms& terms, const Priors& priors, const Values& values) {
  std::vector<mcmc::Prior> of_terms(terms.count(), {mcmc::Family::normal, 0, 0});
  for (Index term = 0; term < terms.count(); ++term) {
    if (terms.is_of_proxy(term) && !priors.proxy) continue;
    const Slot changing = terms.is_of_proxy(term) ? proxy_slope : beta;
    of_terms[term] = term > 0 && term < terms.lasting() ? mcmc::Prior{mcmc::Family::normal, 0, values[between_sd]}
                                                        : priors.table[term == 0 ? intercept : changing].prior;
  }
  return CoefficientPrior(of_terms);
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

Regression Likelihood::regression(const Priors& priors, const mcmc::Evaluation& at) const {
  return {coefficient_prior(design_.terms, priors, at.values),
          unpacked(std::span(at.byproduct).subspan(1), design_.terms.count() + 1), at.byproduct[0]};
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
    const Regression given = regression(priors, found.back());
    found.back().log_likelihood = is_definite(given) ? given.log_likelihood() : -HUGE_VAL;
    next += static_cast<long>(result_size_);
  }
  return found;
}

mcmc::Target Likelihood::target(const Priors& priors) const {
  return {priors.space, [this, &priors](std::vector<Values> batch) { return evaluate(priors, std::move(batch)); },
          Spectrum(design_.network), slot_count, static_cast<double>(design_.z.size()) / 10};
}

}  // namespace aerofuse::models::fusion
