#include "models/speciated/speciated.hpp"

#include <set>

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/text.hpp"
#include "models/points/field.hpp"
#include "models/speciated/period.hpp"

namespace aerofuse::models::speciated {
namespace {

using mcmc::Family;

std::vector<double> values_of(const Readings& all, const std::vector<Reading>& readings, int quantity) {
  std::vector<double> values;
  for (const Reading& reading : readings) {
    if (reading.quantity == quantity) values.push_back(reading.value);
  }
  if (values.empty()) {
    refuse("No reading of {} is left to fit. {}", quoted_text(all.quantities[quantity]),
           quantity == 0 ? "The total is what tells the model of \"other\": name its column with --column value=NAME."
                         : "Leave it out of --species.");
  }
  return values;
}

void choose_pair(Structure& structure, const Options& options) {
  std::vector<int> pair;
  for (const std::string& name : options.dependence) {
    pair.push_back(static_cast<int>(std::ranges::find(structure.fields, name) - structure.fields.begin()));
    if (pair.back() == std::ssize(structure.fields))
      refuse("--dependence names {}, which is not a species here. Choose two of: {}.", quoted_text(name),
             list_of(structure.fields));
  }
  if (!pair.empty()) std::tie(structure.priors.leader, structure.priors.follower) = std::pair(pair[0], pair[1]);
}

/// The paper's priors, of which those with units are put on the scale of each quantity's readings.
Structure structure_of(const Readings& all, const Task& task) {
  Structure structure{.proxy = !task.options.no_proxy, .fields = {all.quantities.begin() + 1, all.quantities.end()}};
  structure.fields.emplace_back("other");
  std::vector<DataScale> scales;
  std::vector<double> means;
  for (int quantity = 0; quantity < std::ssize(all.quantities); ++quantity) {
    const std::vector<double> values = values_of(all, task.readings, quantity);
    scales.emplace_back(Eigen::Map<const Vector>(values.data(), std::ssize(values)));
    means.push_back(mcmc::moments_of(values).mean);
  }
  const PriorChoice choose(task.options);
  const double width = spatial::network_size(places_of(task.readings)).width;
  double unexplained = means[0];
  for (std::size_t field = 0; field < structure.fields.size(); ++field) {
    const bool other = field + 1 == structure.fields.size();
    const DataScale& scale = scales[other ? 0 : field + 1];
    structure.spreads.push_back(other ? scale.sd / 2 : scale.sd);
    structure.levels.push_back(std::max(other ? unexplained : means[field + 1], scale.sd / 10));
    unexplained -= structure.levels.back();
    structure.priors.fields.push_back(
        {{choose("intercept", {Family::normal, 0, 5 * scale.size}),
          structure.proxy ? choose("slope", {Family::normal, 0, std::sqrt(500.0)}) : held_at(0)},
         choose("sigma2", inverse_gamma(2, std::pow(structure.spreads.back(), 2) / 2)),
         choose("range", uniform(0, width / 6))});
  }
  std::set<Source> sources;
  for (const Reading& reading : task.readings) sources.insert({reading.network, reading.quantity});
  for (const Source& source : sources) {
    structure.sources.push_back(source);
    structure.source_names.push_back((all.networks.size() > 1 ? all.networks[source.network] + ":" : "") +
                                     all.quantities[source.quantity]);
    structure.priors.tau2.push_back(choose("tau2", inverse_gamma(2, std::pow(scales[source.quantity].sd, 2) / 10)));
  }
  structure.priors.coupling =
      task.options.dependence.empty() ? held_at(0) : choose("coupling", {Family::normal, 0, std::sqrt(500.0)});
  choose_pair(structure, task.options);
  return structure;
}

/// For each network, how often the measured species add up to more than the measured total.
std::vector<std::string> excess_notes(const Readings& all, const std::vector<Reading>& readings) {
  std::map<std::tuple<int, int, int>, std::map<int, double>> samples;
  for (const Reading& reading : readings)
    samples[{reading.network, reading.site, reading.cell.step}][reading.quantity] = reading.value;
  std::map<int, std::pair<std::size_t, std::size_t>> counts;
  for (const auto& [key, values] : samples) {
    if (values.size() < all.quantities.size()) continue;
    double excess = 0;
    for (const auto& [quantity, value] : values) excess += quantity == 0 ? -value : value;
    auto& [exceeding, complete] = counts[std::get<0>(key)];
    exceeding += excess > 0 ? 1 : 0;
    ++complete;
  }
  std::vector<std::string> notes;
  notes.reserve(counts.size());
  for (const auto& [network, count] : counts) {
    notes.push_back(fmt::format("The species exceed the total in {} of the {} that have them all ({:.1f}%){}.",
                                count.first, count_of(count.second, "site-period"),
                                100.0 * static_cast<double>(count.first) / static_cast<double>(count.second),
                                all.networks.size() > 1 ? ", in " + all.networks[network] : ""));
  }
  return notes;
}

Assembly assemble(const Problem& problem, const Machine& machine, Task& task) {
  if (task.options.transform != "none")
    refuse("The speciated model works on the data's own scale, where species add up. Leave out --transform.");
  const auto structure = std::make_shared<Structure>(structure_of(problem.readings, task));
  const auto steps = by_step(task.readings);
  std::vector<Index> sizes;
  sizes.reserve(steps.size());
  for (const auto& [step, readings] : steps) sizes.push_back(std::ssize(places_of(readings)));
  require_dense_room(sizes, static_cast<int>(structure->fields.size()) + 3, machine.threads,
                     "Cut out a region with --bbox.");
  double entries = 0;
  for (const Index size : sizes) entries += static_cast<double>(size * size);
  structure->keeps_precisions = 8 * entries * static_cast<double>(structure->fields.size()) * task.options.chains <
                                std::min(2e9, static_cast<double>(available_memory()) / 4);
  Assembly assembly{.variables = summary_variables("", "the true total"),
                    .notes = excess_notes(problem.readings, task.readings),
                    .warmup = std::ranges::max(sizes) > many_places ? 30 : 60,
                    .judged_by_predictions = true};
  for (const std::string& name : structure->fields) {
    for (SurfaceVariable& variable : summary_variables(name + "_", "the true concentration of " + name))
      assembly.variables.push_back(std::move(variable));
  }
  for (const auto& [step, readings] : steps)
    assembly.submodels.push_back(std::make_unique<SpeciatedPeriod>(step, structure, readings));
  return assembly;
}

}  // namespace

ModelType model_type() {
  return {.name = "speciated",
          .needs_grid = false,
          .reads = Reads::species,
          .parameters = {{"intercept", {}, true},
                         {"slope", {}, true},
                         {"sigma2", mcmc::positive},
                         {"range", mcmc::positive},
                         {"tau2", mcmc::positive},
                         {"coupling", {}, true}},
          .bind = point_model(assemble),
          .simulate = simulate};
}

}  // namespace aerofuse::models::speciated
