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
std::vector<Site> sites_of(const std::vector<Reading>& readings, int precipitation, backend::ArealSpec& areal,
                           Conflicts& conflicts) {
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

std::vector<mcmc::Prior> priors_for(const Task& task, int precipitation) {
  const spatial::NetworkSize network = spatial::network_size(places_of(task.readings));

  const DataScale rain = log_scale(task.readings, [&](const Reading& row) { return row.features[precipitation]; });
  const DataScale deposited = log_scale(task.readings, [](const Reading& row) { return row.value; });
  const DataScale output = log_scale(task.readings, [](const Reading& row) { return row.features[proxy_feature()]; });
  const DataSizes sizes{rain.sd, deposited.sd, output.size, network.spacing, network.width};
  std::vector<mcmc::Prior> priors;
  for (const mcmc::Parameter& row : mcmc::with_priors(parameter_table(sizes), task.settings.priors))
    priors.push_back(row.prior);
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

Assembly assemble(const Problem& problem, const Machine& machine, const Task& task) {
  const Shape shape = problem.shape();
  const int precipitation = find_feature(problem.readings.features, FeatureRole::precipitation);
  const std::optional<int> known_rain =
      task.settings.flags.on("hide-precipitation") ? std::nullopt : std::optional(precipitation);
  if (task.settings.transform != Transform::log)
    refuse("The deposition model works on the log scale, with exact zeros. Leave out --transform.");
  if (shape.plane() < 2) refuse("The deposition model needs a grid of at least two cells. Widen --bbox.");
  Assembly assembly{.variables = summary_variables("", "the true deposition"), .warmup = 100};
  assembly.variables.insert(
      assembly.variables.end(),
      {{"probability_of_zero", "probability that there was no precipitation", Scale::ratio},
       {"latent_mean", "mean of the log deposition, given that there was some", Scale::model},
       {"latent_sd", "standard deviation of the log deposition, given that there was some", Scale::model}});
  add_running_totals(assembly);
  const std::vector<mcmc::Prior> priors = priors_for(task, precipitation);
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
    std::vector<Site> sites = sites_of(readings, precipitation, areal, conflicts);
    few += std::ranges::count_if(sites, [](const Site& site) { return !site.logs.empty(); }) < 8 ? 1 : 0;
    assembly.submodels.push_back(std::make_unique<DepositionPeriod>(
        step, Posterior(std::move(areal), std::move(sites), priors, task.settings.sampling.chains), machine,
        known_rain));
  }
  if (conflicts.rain_alone > 0) assembly.notes.emplace_back(found::HalfWet{conflicts.rain_alone, true});
  if (conflicts.deposition_alone > 0) assembly.notes.emplace_back(found::HalfWet{conflicts.deposition_alone, false});
  if (all_wet > 0) assembly.notes.emplace_back(found::NoDryCell{all_wet});
  if (few > 0) assembly.notes.emplace_back(found::FewWetSites{few});
  return assembly;
}

data::Inputs inputs_for(const Flags& flags) {
  const std::string column = flags.text("precipitation");
  const std::vector<std::string>& gauges = flags.list("gauges");
  return {.at_sites = true,
          .precipitation = column.empty() ? "precipitation" : column,
          .gauges = {gauges.begin(), gauges.end()}};
}

std::vector<ExtraColumn> extra_columns(const Flags& /*flags*/) {
  return {
      {"probability_of_zero", [](const Predictive& predictive) { return predictive.law ? predictive.law->zero : 0; }}};
}

}  // namespace

ModelType model_type() {
  const std::vector<Flag> flags{{.name = "precipitation",
                                 .shape = "COLUMN",
                                 .help = "The column of precipitation; precipitation, if not given",
                                 .changes_readings = true},
                                {.name = "gauges",
                                 .shape = "FILE...",
                                 .help = "Sites that measure precipitation alone",
                                 .changes_readings = true},
                                {.name = "hide-precipitation",
                                 .help = "Predict as if precipitation were unknown there",
                                 .commands = in::predict}};
  return point_model({.name = "deposition",
                      .flags = flags,
                      .parameters = parameter_table(),
                      .inputs = inputs_for,
                      .uses_grid_values = false,
                      .adds_up = true,
                      .default_transform = "log",
                      // On the log scale a baseline could not predict the dry sites.
                      .baseline_transform = Transform::none,
                      .judged_by_predictions = true,
                      .extra_columns = extra_columns,
                      .labels = {.maps = {{"probability_of_zero", "Probability of no deposition", "spread", {0, 1}}}},
                      .simulator = {simulate, {1, 48, 48}, 120},
                      .kernels = {backend::Kernels::maps, backend::Kernels::areal}},
                     assemble);
}

}  // namespace aerofuse::models::deposition
