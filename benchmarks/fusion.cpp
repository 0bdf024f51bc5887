// Measures how far a fit of fusion is from the exact posterior: fusion_benchmarks CONFIG.toml

#include "reference/fusion.hpp"

#include <fmt/core.h>

#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/blas.hpp"
#include "core/error.hpp"

#include "mcmc/run.hpp"
#include "models/fusion/inference/sampler.hpp"
#include "models/fusion/likelihood/covariance.hpp"
#include "workflow/inputs.hpp"

namespace aerofuse::models::fusion {
namespace {

/// Weighs a default fit's draws by the exact posterior over the one that they were drawn from. The filter gives that,
/// and dense algebra checks the filter. Where the weights are too uneven to use, the shifts are to first order.
void print_errors(const Problem& problem, const Settings& settings, const Machine& machine) {
  const auto prepared = Preparer(problem, machine).prepare({settings, problem.readings.rows}, {});
  Sampler sampler(prepared, settings, problem.readings.rows, mcmc::Role::field);
  mcmc::Run run(sampler, mcmc::plan_for(settings.sampling, sampler, false, machine.threads));
  Observer silent;
  run.advance(silent);
  const mcmc::Draws& draws = run.draws();
  const Likelihood& likelihood = prepared->likelihood();
  const Design& design = likelihood.design();
  const Priors& priors = sampler.own_priors();
  const std::vector<Values> all = sampler.states(draws, {}, draws.count() * draws.chains()).values;

  std::vector<backend::ParameterSet> sets(all.size());
  std::ranges::transform(all, sets.begin(), covariances_of);
  const Matrix columns = design.columns();
  const auto spec = std::make_shared<backend::FilterSpec>(
      backend::plan_filter(design.spec->rows, {columns.data(), static_cast<std::size_t>(columns.size())}));
  Matrix results(spec->result_size(), all.size());
  machine.backend()
      .make_filter(spec, machine.threads)
      ->evaluate(sets, {results.data(), static_cast<std::size_t>(results.size())});
  const std::vector<double> drawn_under = draws.column("lp");
  Eigen::ArrayXd errors(all.size());
  Matrix coefficients(all.size(), design.terms.count());
  double from_dense = 0;
  for (Index k = 0; k < errors.size(); ++k) {
    const Regression exact = likelihood.regression(priors, {all[k], 0, {results.col(k).begin(), results.col(k).end()}});
    errors[k] = exact.log_likelihood() + likelihood.target(priors).log_prior(all[k]) - drawn_under[k];
    coefficients.row(k) = exact.mean();
    if (k % (errors.size() / 3) == 1)
      from_dense =
          std::max(from_dense, std::abs(exact.log_likelihood() - dense_log_likelihood(design, priors, all[k])));
  }
  errors -= errors.mean();
  Eigen::ArrayXd weights = mcmc::effective_share(errors) > 0.1 ? mcmc::weights_of(errors) : 1 + errors;
  weights /= weights.sum();

  std::pair<double, std::string> worst;
  for (Index term = 0; const mcmc::Block& block : draws.blocks()) {
    const bool is_coefficient = term > 0 || block.name == "intercept";
    for (int element = 0; element < block.size() && block.role == mcmc::Role::parameter; ++element) {
      const std::vector<double> column = draws.column(block.first + element);
      const Vector exact =
          is_coefficient ? Vector(coefficients.col(term++)) : Vector::Map(column.data(), errors.size());
      const mcmc::Moments found = mcmc::moments_of(column);
      worst =
          std::max(worst, {std::abs(found.mean - exact.dot(weights.matrix())) / found.sd, block.element_name(element)});
    }
  }
  fmt::print(
      "{} readings at {} sites, by {}: the worst mean is {}'s, off by {:.2f} sd. The log density's error has an sd of "
      "{:.2f}. The filter is within {:.4f} of dense algebra.\n",
      design.z.size(), design.network.site_count(), likelihood.is_exact() ? "the filter" : "Vecchia's approximation",
      worst.second, worst.first, std::sqrt(errors.square().mean()), from_dense);
}

}  // namespace
}  // namespace aerofuse::models::fusion

int main(int argc, char** argv) try {
  using namespace aerofuse;
  const std::vector<std::string> words(argv, argv + argc);
  if (words.size() != 2) throw InputError("Usage: fusion_benchmarks CONFIG.toml");
  const SerialBlas serial;
  const Flags flags = config::read_flags(words[1]);
  Observer silent;
  const Problem problem = workflow::load_problem(config::prepared_for_fit(flags), false, silent);

  models::fusion::print_errors(problem, config::model_settings(flags), runtime::make_machine("cpu", 2, {}, silent));
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
