#include "workflow/fit/prediction_files.hpp"

#include <fmt/core.h>

#include <cmath>

#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/run/stored_problem.hpp"
#include "io/tables/csv_writer.hpp"
#include "workflow/averages/monitoring.hpp"
#include "workflow/fit/screening_files.hpp"
#include "workflow/study/scores.hpp"

namespace aerofuse::workflow {
namespace {

Attributes map_attributes(const char* title, const Problem& problem, const Flags& flags, const models::Prediction& fit,
                          bool converged) {
  Attributes attributes = fit.attributes();
  attributes.merge(quantity_of(problem.readings));
  attributes.insert({{"title", title},
                     {"model", flags.model},
                     {"transform", flags.text("transform")},
                     {"interval_level", flags.text("level")}});
  if (flags.has("parameters-from")) attributes["parameters_from"] = flags.path("parameters-from").filename().string();
  if (!converged) attributes["comment"] = "NOT CONVERGED: do not rely on these maps yet.";
  return attributes;
}

/// Counts the lower bounds that no concentration could have.
struct Bounds {
  double negative = 0;
  double all = 0;

  void add(double lower) {
    std::tie(negative, all) = std::pair(negative + (lower < 0 ? 1 : 0), all + (std::isnan(lower) ? 0 : 1));
  }
};

std::vector<std::string> cautions_about(const Problem& problem, const Bounds& bounds) {
  std::vector<std::string> cautions;
  if (problem.readings.units.empty()) cautions.emplace_back(no_units_warning);
  const auto& rows = problem.readings.rows;
  if (std::string few = describe_few_places(places_of(problem.readings).size()); !few.empty())
    cautions.push_back(std::move(few));
  const bool signed_data =
      10 * std::ranges::count_if(rows, [](const Reading& row) { return row.value < 0; }) > std::ssize(rows);
  if (bounds.negative > 0 && !signed_data)
    cautions.push_back(
        fmt::format("{:.2g}% of the lower bounds are below zero, where no concentration can be, and draws may be "
                    "too. --transform sqrt or log keeps them at zero or above.",
                    100 * bounds.negative / bounds.all));
  return cautions;
}

/// Returns what the surface says of the `sample`, each at its cell.
std::vector<models::Predictive> write_surface(io::RunStore& store, const Problem& problem, models::Prediction& fit,
                                              const mcmc::Draws* draws, const Flags& flags, bool converged,
                                              const std::vector<Reading>& sample, Bounds& bounds, Blanks& blanks,
                                              Observer& observer) {
  const std::string& units = problem.readings.units;
  std::vector<io::MapVariable> variables;
  for (const models::SurfaceVariable& variable : fit.variables()) {
    const bool in_units =
        variable.scale == Scale::data || (variable.scale == Scale::model && flags.text("transform") == "none");
    variables.push_back({variable.name, variable.description, in_units ? units : "1"});
  }
  if (!problem.grid.is_blank) variables.push_back({"proxy", "the grid, " + problem.grid.name, problem.grid.units});
  const auto file = store.add_maps(io::surface_name, {problem.grid.geometry, problem.timeline, variables,
                                                      map_attributes("Fused surface", problem, flags, fit, converged)});
  std::vector<models::Predictive> fitted(sample.size());
  const double noise = fit.reading_variance(draws);
  fit.map(draws, [&](int step, const models::Planes& planes) {
    step_of_phase(observer, "writing", step, problem.shape().days);
    for (const auto& [name, plane] : planes) file->write(name, step, blanks.in_surface(plane));
    if (joint_draws_of(fit) > 0) blanks.add(step, planes.at("mean"));
    if (planes.contains("lower")) std::ranges::for_each(planes.at("lower"), [&](float lower) { bounds.add(lower); });
    if (!problem.grid.is_blank) file->write("proxy", step, {problem.grid.plane(step), problem.shape().plane()});
    for (std::size_t i = 0; i < sample.size(); ++i) {
      if (sample[i].cell.step != step) continue;
      const auto at = [&](const char* name) -> double {
        return planes.at(name)[problem.shape().index(0, sample[i].cell.row, sample[i].cell.col)];
      };
      fitted[i] = {at("mean"), LatentLaw{transform_named(flags.text("transform")), at("latent_mean"),
                                         std::sqrt(at("latent_sd") * at("latent_sd") + noise)}};
    }
  });
  file->close();
  return fitted;
}

void write_joint_draws(io::RunStore& store, const Problem& problem, models::Prediction& fit, const Flags& flags,
                       bool converged, Blanks& blanks, Observer& observer) {
  std::vector<io::MapVariable> variables;
  variables.reserve(std::ssize(problem.readings.quantities));
  for (int quantity = 0; quantity < std::ssize(problem.readings.quantities); ++quantity)
    variables.push_back(
        {models::draws_name(problem.readings, quantity), "a joint draw of the true values", problem.readings.units});
  const auto file =
      store.add_maps(io::draws_name, {problem.grid.geometry, problem.timeline, variables,
                                      map_attributes("Joint draws of the surface", problem, flags, fit, converged),
                                      joint_draws_of(fit)});
  fit.as<models::JointDraws>()->map_draws([&](int step, const models::Planes& planes) {
    step_of_phase(observer, "drawing", step, problem.shape().days);
    for (const auto& [name, draws] : planes) file->write(name, step, blanks.in_draws(step, draws));
  });
  file->close();
}

std::string fitted_csv(const Readings& readings, const std::vector<Reading>& sample,
                       const std::vector<models::Predictive>& fitted) {
  io::CsvWriter csv{"site", "lon", "lat", "date", "quantity", "value", "mean", "probability"};
  for (std::size_t i = 0; i < sample.size(); ++i) {
    const Reading& row = sample[i];
    csv.text(readings.sites[row.site])
        .number(row.place.lon)
        .number(row.place.lat)
        .text(format_start(row.period))
        .text(readings.quantities[row.quantity]);
    csv.number(row.value)
        .number(static_cast<float>(fitted[i].mean))
        .number(static_cast<float>(probability_below(fitted[i], row.value)))
        .end_row();
  }
  return csv.str();
}

std::string step_csv(const models::StepTable& table, const Timeline& timeline) {
  io::CsvWriter csv;
  csv.text("date");
  for (const auto& [name, values] : table.columns) csv.text(name);
  csv.end_row();
  for (std::size_t step = 0; step < timeline.size(); ++step) {
    csv.text(format_start(timeline[step]));
    for (const auto& [name, values] : table.columns) csv.number(static_cast<float>(values[step]));
    csv.end_row();
  }
  return csv.str();
}

}  // namespace

Attributes quantity_of(const Readings& readings) {
  Attributes known;
  if (!readings.pollutant.empty()) known["pollutant"] = readings.pollutant;
  if (readings.daily) known["daily"] = data::flag_for(readings.daily);
  return known;
}

int joint_draws_of(models::Prediction& fit) {
  const auto* joint = fit.as<models::JointDraws>();
  return joint == nullptr ? 0 : joint->joint_draws();
}

std::vector<Reading> sample_of_readings(const Problem& problem) {
  constexpr std::size_t most_steps = 40;
  constexpr std::size_t most_rows = 3000;
  std::map<int, std::size_t> ranks;
  for (const Reading& reading : problem.readings.rows) ranks[reading.cell.step] = 0;
  std::size_t next = 0;
  for (auto& [step, rank] : ranks) rank = next++;
  std::vector<Reading> sample;
  std::ranges::copy_if(problem.readings.rows, std::back_inserter(sample), [&](const Reading& reading) {
    return ranks[reading.cell.step] * most_steps % ranks.size() < most_steps;
  });
  // Whole sites are dropped, so that the quantities of a sample stay together.
  const auto stride = static_cast<int>((sample.size() + most_rows - 1) / most_rows);
  const int first_site = sample[0].site;
  std::erase_if(sample, [&](const Reading& reading) { return (reading.site - first_site) % stride != 0; });
  return sample;
}

std::vector<std::string> write_predictions(io::RunStore& store, Problem& problem, models::Prediction& fit,
                                           const mcmc::Draws* draws, const Flags& flags, bool converged, Blanks& blanks,
                                           Observer& observer) {
  const std::vector<Reading> sample = sample_of_readings(problem);
  auto* at_points = fit.as<models::PointPrediction>();
  std::vector<models::Predictive> fitted;
  Bounds bounds;
  if (problem.has_grid())
    fitted = write_surface(store, problem, fit, draws, flags, converged,
                           at_points != nullptr ? std::vector<Reading>() : sample, bounds, blanks, observer);
  if (joint_draws_of(fit) > 0) write_joint_draws(store, problem, fit, flags, converged, blanks, observer);
  if (at_points != nullptr) {
    observer.progress("predicting", 0, 1);
    fitted = fit.predict(draws, {});
    for (const models::Predictive& predictive : fitted) bounds.add(problem.has_grid() ? NAN : predictive.truth.lower);
    if (auto* each = fit.as<models::LeaveOneOut>())
      store.add_text("left_out.csv",
                     fitted_csv(problem.readings, problem.readings.rows, each->left_out(problem.readings.rows)));
    store.add_state(io::latent_name, [&](Archive& archive) {
      io::archive_problem(archive, problem);
      at_points->archive_latent(archive);
    });
  }
  store.add_text("fitted.csv", fitted_csv(problem.readings, sample, fitted));
  for (const models::StepTable& table : fit.tables()) store.add_text(table.file, step_csv(table, problem.timeline));
  const auto* screens = fit.as<models::Screens>();
  models::Screening screening = screens != nullptr ? screens->screening() : models::Screening();
  if (!screening.events.empty() || !problem.readings.withheld.empty())
    store.add_text(site_caveats_name, site_caveats_csv(problem.readings, screening.events));
  if (screens != nullptr) write_screening(store, problem, std::move(screening), flags.on("keep-repeats"));
  return cautions_about(problem, bounds);
}

}  // namespace aerofuse::workflow
