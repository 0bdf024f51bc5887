#include "workflow/study/refitter.hpp"

#include <cmath>
#include <utility>

#include "config/flags.hpp"
#include "config/toml.hpp"
#include "workflow/fit/fit.hpp"

namespace aerofuse::workflow {
namespace {

constexpr std::size_t kept_fits = 4;

std::string all_but_priors(Options options) {
  options.priors.clear();
  return config_text(options, fit_groups & ~unsigned{level_group});
}

}  // namespace

Refitter::Refitter(models::Model& model, std::vector<Reading> readings, std::vector<Reading> targets, int threads,
                   Observer& observer)
    : model_(model),
      readings_(std::move(readings)),
      targets_(std::move(targets)),
      threads_(threads),
      observer_(observer) {}

JobResult Refitter::summarise(const Fitted& fitted, std::span<const double> weights) {
  const mcmc::Draws* draws = fitted.run ? &fitted.run->draws() : nullptr;
  JobResult result{.warnings = fitted.fit->warnings(draws), .forecasts = {fitted.fit->forecast(draws, weights)}};
  if (draws == nullptr) return result;
  result.converged = fitted.verdict.converged;
  result.r_hat = fitted.verdict.largest_r_hat;
  result.ess = fitted.verdict.least_ess;
  const Transform transform = transform_named(fitted.options.transform);
  for (const mcmc::Block& block : draws->blocks()) {
    if (block.role == mcmc::Role::parameter && block.dimensions.empty())
      result.parameters.emplace_back(block.name, mcmc::moments_of(draws->column(block.first), weights));
    for (int cell = 0; cell < block.size() && block.role == mcmc::Role::field; ++cell) {
      const mcmc::Moments latent = mcmc::moments_of(draws->column(block.first + cell), weights);
      result.field.push_back(
          transform == Transform::log && latent.sd > 5 ? NAN : LatentLaw{transform, latent.mean, latent.sd}.mean());
    }
  }
  return result;
}

std::optional<JobResult> Refitter::reweight(Fitted& base, const Options& options) {
  if (!base.run || !base.verdict.converged || all_but_priors(base.options) != all_but_priors(options)) return {};
  const mcmc::Priors drawn_under = base.fit->sampler()->priors();
  mcmc::Priors wanted = mcmc::parse_priors(options.priors, models::model_type(options.model).parameters);
  wanted.merge(mcmc::Priors(drawn_under));
  for (const double before = base.run->seconds().sampling;;) {
    const auto weights = mcmc::reweight(base.run->draws(), drawn_under, wanted);
    if (!weights || !weights->reliable() || !base.verdict.converged) return {};
    const double ess = base.verdict.least_ess * weights->efficiency;
    const double shortfall = base.run->plan().criteria[0].ess / ess;
    if (shortfall <= 1) {
      JobResult result = summarise(base, weights->values);
      result.reached_by = "reweighting";
      result.reweighted_from = base.setting;
      result.pareto_k = weights->pareto_k;
      result.ess = ess;
      result.sampling_seconds = base.run->seconds().sampling - before;
      return result;
    }
    // More draws of the latest fit serve this setting and the next, while they cost less than a fit would.
    const double length = std::ceil(1.05 * shortfall * base.run->draws().count());
    if (&base != &fitted_.front() || !chains_ready_ || options.draws ||
        length > std::min(2 * base.first_length, options.max_draws))
      return {};
    base.run->extend_to(static_cast<int>(length));
    base.run->advance(observer_);
    base.verdict = base.run->verdict();
  }
}

JobResult Refitter::reach(int setting, const Options& options) {
  for (Fitted& base : fitted_) {
    if (auto result = reweight(base, options)) return std::move(*result);
  }
  Fitted fitted{setting, options,
                model_.fit({.options = options,
                            .readings = readings_,
                            .targets = targets_,
                            .warm = std::exchange(chains_ready_, false)})};
  if (mcmc::Sampler* sampler = fitted.fit->sampler()) {
    fitted.run = std::make_unique<mcmc::Run>(*sampler, plan_for(options, *sampler, !targets_.empty(), threads_));
    fitted.run->advance(observer_);
    fitted.verdict = fitted.run->verdict();
    fitted.first_length = fitted.run->draws().count();
  }
  chains_ready_ = true;
  JobResult result = summarise(fitted, {});
  result.reached_by = fitted.fit->starts_warm() ? "warm start" : "cold start";
  result.sampling_seconds = fitted.run ? fitted.run->seconds().sampling : 0;
  fitted_.push_front(std::move(fitted));
  if (fitted_.size() > kept_fits) fitted_.pop_back();
  return result;
}

}  // namespace aerofuse::workflow
