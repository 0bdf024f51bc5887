#include "models/deposition/deposition.hpp"

#include "core/error.hpp"
#include "core/text.hpp"
#include "models/deposition/period.hpp"
#include "models/points/field.hpp"

namespace aerofuse::models::deposition {
namespace {

/// Counts of readings that the model cannot hold as they are.
struct Conflicts {
  std::size_t rain_alone = 0;
  std::size_t deposition_alone = 0;
};

/// A place is wet if any reading there says so. Its precipitation is the geometric mean of the positive ones.
std::vector<Site> sites_of(const std::vector<Reading>& readings, backend::ArealSpec& areal, Conflicts& conflicts) {
  spatial::PlaceIndex index;
  std::vector<Site> sites;
  std::vector<double> rains;
  std::map<int, int> marks;
  for (const Reading& reading : readings) {
    const int number = index.number_of(reading.place);
    const auto [mark, fresh] = marks.try_emplace(reading.cell.row * areal.cols + reading.cell.col, marks.size());
    if (fresh) areal.marked.push_back(mark->first);
    if (number == std::ssize(sites)) sites.push_back({index.places()[number], mark->second, false, NAN, {}});
    rains.resize(sites.size());
    Site& site = sites[number];
    const double rain = reading.features[precipitation];
    site.wet = site.wet || rain > 0 || reading.value > 0;
    if (reading.value > 0) site.logs.push_back(std::log(reading.value));
    if (rain > 0)
      site.log_rain =
          ++rains[number] == 1 ? std::log(rain) : site.log_rain + (std::log(rain) - site.log_rain) / rains[number];
    conflicts.rain_alone += rain > 0 && reading.value <= 0 ? 1 : 0;
    conflicts.deposition_alone += rain <= 0 && reading.value > 0 ? 1 : 0;
  }
  std::ranges::stable_sort(sites, {}, [](const Site& site) { return std::pair(site.logs.empty(), !site.wet); });
  return sites;
}

/// Of the logarithms of the positive values; 1 for both if there are too few to tell.
template <class Of>
DataScale log_scale(const std::vector<Reading>& readings, const Of& of) {
  std::vector<double> logs;
  for (const Reading& reading : readings) {
    if (const double value = of(reading); value > 0) logs.push_back(std::log(value));
  }
  if (logs.size() < 3) logs = {-1, 1};
  return DataScale(Eigen::Map<const Vector>(logs.data(), std::ssize(logs)));
}

/// The paper's, and for the ranges what it leaves open. Its inverse gamma is put on the scale of U and Y, since as it
/// stands it forbids errors as small as those of yearly totals.
std::vector<mcmc::Prior> priors_for(const Task& task) {
  const spatial::NetworkSize network = spatial::network_size(places_of(task.readings));
  const PriorChoice choose(task.options);
  std::vector<mcmc::Prior> priors(sigma2_delta, {mcmc::Family::normal, 0, std::sqrt(1000.0)});
  priors.resize(range_delta, inverse_gamma(2, 1));
  const DataScale rain = log_scale(task.readings, [](const Reading& row) { return row.features[precipitation]; });
  const DataScale deposited = log_scale(task.readings, [](const Reading& row) { return row.value; });
  const DataScale output = log_scale(task.readings, [](const Reading& row) { return row.features[0]; });
  priors[sigma2_delta].second = std::pow(rain.sd, 2) / 10;
  priors[sigma2_eta].second = priors[sigma2_epsilon].second = std::pow(deposited.sd, 2) / 10;
  priors[sigma2_b].second = std::pow(deposited.sd / std::max(output.size, 1.0), 2) / 10;
  priors.resize(slot_count, uniform(std::min(network.spacing, network.width / 4), network.width / 2));
  for (std::size_t slot = 0; slot < slot_count; ++slot) priors[slot] = choose(slot_names.at(slot), priors[slot]);
  return priors;
}

/// Periods are independent, so their means and their variances add up.
void add_running_totals(Assembly& assembly) {
  assembly.variables.push_back(
      {"cumulative_mean", "mean of the true deposition, added up to the end of this period", Scale::data});
  assembly.variables.push_back({"cumulative_sd", "standard deviation of that total", Scale::data});
  assembly.finish_map = [totals = std::vector<std::array<double, 2>>()](int /*step*/, Planes& planes) mutable {
    const std::vector<float>& mean = planes["mean"];
    const std::vector<float>& sd = planes["sd"];
    std::vector<float>& total_mean = planes["cumulative_mean"];
    std::vector<float>& total_sd = planes["cumulative_sd"];
    totals.resize(mean.size());
    for (std::size_t i = 0; i < mean.size(); ++i) {
      total_mean[i] = static_cast<float>(totals[i][0] += mean[i]);
      total_sd[i] = static_cast<float>(std::sqrt(totals[i][1] += double{sd[i]} * sd[i]));
    }
  };
}

Assembly assemble(const Problem& problem, const Machine& machine, Task& task) {
  const Shape shape = problem.shape();
  if (task.options.transform != "log")
    refuse("The deposition model works on the log scale, with exact zeros. Leave out --transform.");
  if (shape.plane() < 2) refuse("The deposition model needs a grid of at least two cells. Widen --bbox.");
  Assembly assembly{
      .variables = summary_variables("", "the true deposition"), .warmup = 100, .judged_by_predictions = true};
  assembly.variables.insert(
      assembly.variables.end(),
      {{"probability_of_zero", "probability that there was no precipitation", Scale::ratio},
       {"latent_mean", "mean of the log deposition, given that there was some", Scale::model},
       {"latent_sd", "standard deviation of the log deposition, given that there was some", Scale::model}});
  add_running_totals(assembly);
  const std::vector<mcmc::Prior> priors = priors_for(task);
  auto steps = by_step(task.readings);
  for (const Reading& gauge : problem.gauges) {
    if (steps.contains(gauge.cell.step)) steps[gauge.cell.step].push_back(gauge);
  }
  std::vector<Index> sizes;
  sizes.reserve(steps.size());
  for (const auto& [step, readings] : steps) sizes.push_back(std::ssize(places_of(readings)));
  require_dense_room(sizes, 3, machine.threads, "Use fewer --gauges, or cut out a region with --bbox.");
  Conflicts conflicts;
  std::size_t all_wet = 0;
  std::size_t few = 0;
  for (const auto& [step, readings] : steps) {
    backend::ArealSpec areal{
        shape.rows, shape.cols, {problem.grid.plane(step), problem.grid.plane(step) + shape.plane()}};
    for (float& value : areal.output) value = value <= 0 ? -HUGE_VALF : std::log(value);
    all_wet += std::ranges::count(areal.output, -HUGE_VALF) == 0 ? 1 : 0;
    std::vector<Site> sites = sites_of(readings, areal, conflicts);
    few += std::ranges::count_if(sites, [](const Site& site) { return !site.logs.empty(); }) < 8 ? 1 : 0;
    assembly.submodels.push_back(std::make_unique<DepositionPeriod>(
        step, Posterior(std::move(areal), std::move(sites), priors, task.options.chains), machine,
        task.options.hide_precipitation));
  }
  const auto note = [&](std::size_t count, const char* noun, const char* text) {
    if (count > 0) assembly.notes.push_back(count_of(count, noun) + text);
  };
  note(conflicts.rain_alone, "reading",
       " with precipitation and no deposition: taken as wet, with the deposition missing.");
  note(conflicts.deposition_alone, "reading",
       " with deposition and no precipitation: taken as wet, with the precipitation missing.");
  note(all_wet, "period",
       " with no dry cell in the grid. The latent process's level and scale then rest on the priors, as do alpha, "
       "gamma and the probability of zero. The predictions are what is judged.");
  note(few, "period",
       " with under 8 sites that have deposition, which is too few for its four coefficients. Expect very wide "
       "intervals; a longer --period helps.");
  return assembly;
}

}  // namespace

ModelType model_type() {
  std::vector<mcmc::Parameter> parameters;
  parameters.reserve(slot_names.size());
  for (const char* name : slot_names)
    parameters.push_back(parameters.size() < sigma2_delta ? mcmc::Parameter{name, {}, true}
                                                          : mcmc::Parameter{name, mcmc::positive});
  return {.name = "deposition",
          .uses_grid_values = false,
          .reads = Reads::deposition,
          .default_transform = "log",
          .parameters = parameters,
          .bind = point_model(assemble),
          .simulate = simulate};
}

}  // namespace aerofuse::models::deposition
