#include "models/downscaler/downscaler.hpp"

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/text.hpp"
#include "models/common.hpp"
#include "models/downscaler/submodel.hpp"

namespace aerofuse::models::downscaler {
namespace {

using mcmc::Family;

/// A range and a taper under which no two places are correlated.
constexpr double no_reach = 1e-3;

bool is_independent(const Options& options, const char* in) { return std::ranges::count(options.independent, in) > 0; }

Structure structure_of(const Problem& problem, const Options& options, bool proxy) {
  Structure structure{
      .proxy = proxy, .daily_field = !options.no_daily_field, .independent_days = is_independent(options, "time")};
  if (!options.taper.empty()) structure.tapers = {options.taper[0], options.taper[1]};
  if (options.no_taper) structure.tapers = {HUGE_VAL, HUGE_VAL};
  if (is_independent(options, "space")) structure.tapers = {no_reach, no_reach};
  for (const std::string& name : options.covariates)
    structure.intercept_features.push_back(feature_named(problem, name));
  for (const std::string& name : options.slope_covariates)
    structure.slope_features.push_back(feature_named(problem, name));
  return structure;
}

Names names_of(const Problem& problem, const Options& options, const Design& design) {
  Names names{.intercept_terms = {"constant"}, .slope_terms = {"constant"}};
  std::vector<std::string> shown{"the constant"};
  for (const std::string& name : options.covariates) {
    names.intercept_terms.push_back(name);
    shown.push_back("The covariate " + quoted_text(name));
  }
  shown.push_back("The proxy " + quoted_text(problem.readings.features[0].name));
  for (const std::string& name : options.slope_covariates) {
    names.slope_terms.push_back(name);
    shown.push_back("The slope's covariate " + quoted_text(name));
  }
  require_independent(design.terms, shown);
  return names;
}

/// The paper's inverse gamma, on the data's scale. A handful of sites or days cannot hold its tail down.
mcmc::Prior vague_variance(double scale, Index count) {
  return count >= 6 ? inverse_gamma(0.001, 0.001 * scale) : inverse_gamma(2, scale / 4);
}

std::unique_ptr<Downscaler> make_submodel(const Problem& problem, const Machine& machine, const Options& options,
                                          std::vector<Reading> readings, bool proxy, bool fallback) {
  const Structure structure = structure_of(problem, options, proxy);
  if (structure.daily_field || options.no_taper)
    require_dense_room({structure.effects() * std::ssize(places_of(readings))}, 4, machine.threads,
                       "Keep the taper and add --no-daily-field, or cut out a region with --bbox.");
  Design design(structure, std::move(readings), static_cast<int>(problem.timeline.size()), options);
  double daily_entries = 0;
  for (const Pattern& pattern : design.patterns)
    daily_entries += structure.daily_field ? std::pow(pattern.size(), 2) : 0;
  require_memory(16 * daily_entries * std::min(machine.threads, options.chains), available_memory(),
                 "Factoring each day's covariance", "this machine");
  Names names = names_of(problem, options, design);
  names.prefix = fallback ? "no_proxy_" : "";

  const DataScale scale(design.response.values);
  const double variance = scale.sd * scale.sd;
  const double of_slope = variance / std::pow(DataScale(design.proxy).size, 2);
  const auto days =
      static_cast<Index>(std::ranges::count_if(design.pattern_of_day, [](int pattern) { return pattern >= 0; }));
  const mcmc::Prior theta{Family::gamma, 5, 0.05, mcmc::positive};
  std::vector<mcmc::Prior> priors{vague_variance(variance, design.rows() - days - design.sites()),
                                  vague_variance(variance, days),
                                  vague_variance(of_slope, days),
                                  uniform(0, 1),
                                  uniform(0, 1),
                                  theta,
                                  theta,
                                  vague_variance(variance, design.sites()),
                                  {Family::normal, 0, (design.sites() >= 6 ? 100 : 1) * std::sqrt(of_slope)},
                                  vague_variance(of_slope, design.sites()),
                                  vague_variance(variance, design.rows() - days - design.sites()),
                                  {Family::lognormal, std::log(400.0), 1, mcmc::positive}};
  const Values guess{0.2 * variance,
                     0.3 * variance,
                     0.05 * of_slope,
                     0.7,
                     0.7,
                     100,
                     100,
                     0.05 * variance,
                     0,
                     0.01 * of_slope,
                     0.2 * variance,
                     400};
  std::map<Slot, double> unused;
  if (!proxy) unused = {{tau2_1, 1}, {rho_1, 0}, {theta_2, 100}, {c2, 0}, {c3_sq, 1}};
  if (!structure.daily_field) unused.insert({{field_variance, 1}, {field_range, 1}});
  if (structure.independent_days || design.days == 1) unused.insert({{rho_0, 0}, {rho_1, 0}});
  if (is_independent(options, "space")) unused.insert({{theta_1, no_reach}, {theta_2, no_reach}});
  const PriorChoice choose(options);
  for (int number = 0; number < slot_count; ++number) {
    const auto slot = static_cast<Slot>(number);
    priors[slot] = unused.contains(slot) ? held_at(unused[slot]) : choose(slot_names.at(slot), priors[slot]);
    if (!unused.contains(slot)) names.slots.push_back(slot);
  }
  std::vector<mcmc::Prior> gamma = flat_priors(design.terms, scale.size);
  for (std::size_t k = 0; k < gamma.size(); ++k)
    gamma[k] = choose(k < names.intercept_terms.size() ? "gamma_0" : "gamma_1", gamma[k]);
  auto submodel = std::make_unique<Downscaler>(Posterior(std::move(design), priors, gamma, options.chains), names,
                                               guess, transform_named(options.transform));
  submodel->fallback = fallback;
  return submodel;
}

Assembly assemble(const Problem& problem, const Machine& machine, Task& task) {
  Options& options = task.options;
  if (!options.no_proxy && !problem.has_proxy())
    refuse(
        "The downscaler needs a proxy. Give a --grid, or name its column with --proxy, or do without with --no-proxy.");
  if (options.no_taper && !options.taper.empty()) refuse("Give --taper or --no-taper, not both.");
  if (options.taper.empty() && !options.no_taper) options.taper = {100, 250};
  resolve_detection_limit(options, task.readings, transform_named(options.transform));
  Assembly assembly{.variables = gaussian_variables(),
                    .notes = censoring_notes(options, task.readings),
                    .warmup = task.wants_surface || task.targets.empty() ? 100 : 40};
  if (!options.no_daily_field)
    assembly.quicker_way = "The daily field is most of the work, and --no-daily-field leaves it out. ";
  // Few readings leave the variances' posteriors skewed, and iterations cheap.
  if (task.readings.size() < 3000) assembly.warmup *= 4;
  // So many sites make the posterior all but Gaussian, which leaves little to learn.
  if (places_of(task.readings).size() > 500) assembly.warmup = std::min(assembly.warmup, 50);
  const auto lacks_proxy = [](const Reading& reading) { return std::isnan(reading.features[0]); };
  std::vector<Reading> paired = task.readings;
  if (!options.no_proxy) std::erase_if(paired, lacks_proxy);
  if (paired.empty())
    refuse("The proxy {} is missing at every reading that is fitted. Check it, or use --no-proxy.",
           quoted_text(problem.readings.features[0].name));
  const std::size_t unpaired = task.readings.size() - paired.size();
  auto first = make_submodel(problem, machine, options, std::move(paired), !options.no_proxy, false);
  assembly.tables = [submodel = first.get()](const std::vector<const State*>& states) {
    return std::vector{submodel->daily_effects(states)};
  };
  assembly.submodels.push_back(std::move(first));
  if (options.no_proxy) return assembly;
  assembly.variables.push_back(
      {"without_proxy", "1 where the proxy is missing, so that the model without it is used", Scale::ratio});
  if (std::ranges::any_of(problem.readings.rows, lacks_proxy) ||
      std::ranges::any_of(problem.grid.values, [](float value) { return std::isnan(value); })) {
    assembly.submodels.push_back(make_submodel(problem, machine, options, task.readings, false, true));
    assembly.notes.push_back(
        fmt::format("Where the proxy is missing, as it is at {}, a second model without it is used. Its parameters "
                    "start with no_proxy_.",
                    count_of(unpaired, "reading")));
  }
  return assembly;
}

}  // namespace

ModelType model_type() {
  std::vector<mcmc::Parameter> parameters;
  parameters.reserve(slot_names.size());
  for (const char* name : slot_names) parameters.push_back({name, mcmc::positive});
  parameters[rho_0].allowed = parameters[rho_1].allowed = {-1, 1};
  parameters[c2].allowed = {};
  parameters.insert(parameters.end(), {{"gamma_0", {}, true}, {"gamma_1", {}, true}});
  return {.name = "downscaler",
          .uses_grid_values = false,
          .needs_grid = false,
          .reads = Reads::points,
          .parameters = parameters,
          .bind = point_model(assemble),
          .simulate = simulate};
}

}  // namespace aerofuse::models::downscaler
