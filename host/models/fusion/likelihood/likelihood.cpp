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

Likelihood::Likelihood(Design design, const runtime::Machine& machine, Effort effort) : design_(std::move(design)) {
  const Network& network = design_.network;
  const auto rows = static_cast<double>(network.row_count());
  const backend::Conditioning sets = effort == Effort::rough ? rough_conditioning : network.sets;
  const double width = std::min<double>(sets.same_step + sets.earlier + sets.older + 1, rows);
  const double of_vecchia = rows * squared(width) * (width / 6 + 10);
  // Each step's decay costs as much as four readings do.
  const double of_filter =
      (rows + 4.0 * static_cast<double>((network.first_row >= 0).colwise().any().count())) *
      squared((design_.terms.has_proxy() ? 5 : 4) * (static_cast<double>(network.site_count()) + 6)) / 2;
  is_exact_ =
      of_filter <= (effort == Effort::full ? std::max(14 * of_vecchia, std::min(8e8, 40 * of_vecchia)) : of_vecchia);
  work_ = is_exact_ ? of_filter : of_vecchia;
  const Matrix columns = design_.columns();
  const std::span values(columns.data(), static_cast<std::size_t>(columns.size()));
  if (is_exact_) {
    engine_ = machine.backend().make_filter(
        std::make_shared<backend::FilterSpec>(backend::plan_filter(design_.spec->rows, values)), machine.threads);
    return;
  }
  backend::VecchiaSpec readings = *design_.spec;
  if (sets != network.sets)
    readings.pattern = std::make_shared<backend::VecchiaPattern>(backend::condition(readings.rows, sets));
  engine_ = machine.backend().make_likelihood(std::make_shared<backend::LikelihoodSpec>(backend::plan_likelihood(
                                                  readings, values, design_.structure().uses(site_sd))),
                                              machine.threads);
}

Regression Likelihood::regression(const Priors& priors, const mcmc::Evaluation& at) const {
  return {coefficient_prior(design_.terms, priors, at.values),
          unpacked(std::span(at.byproduct).subspan(1), design_.terms.count() + 1), at.byproduct[0]};
}

std::vector<mcmc::Evaluation> Likelihood::evaluate(const Priors& priors, std::vector<Values> batch) const {
  std::vector<backend::ParameterSet> sets(batch.size());
  std::ranges::transform(batch, sets.begin(), parameter_set);
  const long size = backend::likelihood_results(static_cast<int>(design_.terms.count()) + 1);
  std::vector<double> results(sets.size() * size);
  engine_->evaluate(sets, results);
  std::vector<mcmc::Evaluation> found;
  found.reserve(batch.size());
  for (auto next = results.begin(); Values & values : batch) {
    found.push_back({std::move(values), 0, {next, next + size}});
    const Regression given = regression(priors, found.back());
    found.back().log_likelihood = is_definite(given) ? given.log_likelihood() : -HUGE_VAL;
    next += size;
  }
  return found;
}

mcmc::Target Likelihood::target(const Priors& priors) const {
  return {priors.space, [this, &priors](std::vector<Values> batch) { return evaluate(priors, std::move(batch)); },
          work_, Spectrum(design_.network)};
}

}  // namespace aerofuse::models::fusion
