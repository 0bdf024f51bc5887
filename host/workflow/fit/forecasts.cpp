#include "workflow/fit/forecasts.hpp"

#include "config/flags.hpp"
#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "data/features.hpp"
#include "io/run/stored_problem.hpp"
#include "models/lattice/cells.hpp"
#include "spatial/locator.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse::workflow {
namespace {

using models::Forecast;

/// The rows that lie within the run's period, once for each quantity.
struct Targets {
  std::vector<Reading> readings;
  std::vector<std::size_t> rows;
  std::size_t row_count = 0;
};

Layout layout_of(const Problem& problem, const data::Inputs& inputs) {
  Layout layout{inputs, data::features_for(inputs, problem.readings.quantities)};
  for (std::size_t k = 0; k < layout.columns.size(); ++k) {
    Feature& column = layout.columns[k];
    const bool wanted = column.role == FeatureRole::proxy ? inputs.uses_proxy && !column.name.empty()
                                                          : column.role == FeatureRole::covariate;
    column.required = wanted && problem.source(k).values.empty() && !column.is_coordinate();
  }
  if (problem.timeline.size() == 1) layout.only_day = problem.timeline[0].first;
  return layout;
}

Targets targets_of(std::vector<Wanted> rows, const Problem& problem) {
  std::optional<spatial::Locator> locate;
  if (problem.grid.geometry.rows > 0) locate.emplace(problem.grid.geometry);
  const std::vector<std::string>& networks = problem.readings.networks;
  Targets targets{.row_count = rows.size()};
  for (std::size_t index = 0; index < rows.size(); ++index) {
    pulse();
    auto& [place, day, network, features] = rows[index];
    const int step = day ? step_of(problem.timeline, *day) : -1;
    if (!place || step < 0) continue;
    Reading target{.place = *place,
                   .value = NAN,
                   .cell = (locate ? (*locate)(*place) : std::nullopt).value_or(Cell{0, -1, -1}),
                   .network = static_cast<int>(std::ranges::find(networks, network) - networks.begin()),
                   .features = std::move(features)};
    target.cell.step = step;
    data::complete_features(problem, target);
    for (; target.quantity < std::ssize(problem.readings.quantities); ++target.quantity) {
      targets.readings.push_back(target);
      targets.rows.push_back(index);
    }
  }
  return targets;
}

/// Each target gets its cell's values.
std::vector<Forecast> from_surface(io::StoredMaps& surface, const std::vector<Reading>& targets,
                                   const models::Settings& settings, double reading_variance, Observer& observer) {
  std::map<int, std::vector<std::size_t>> by_step;
  for (std::size_t i = 0; i < targets.size(); ++i) {
    if (targets[i].cell.row >= 0) by_step[targets[i].cell.step].push_back(i);
  }
  const double z = normal_quantile((1 + settings.level) / 2);
  constexpr std::array names{"mean", "sd", "latent_mean", "latent_sd"};
  std::vector planes(names.size(), std::vector<float>(surface.shape.plane()));
  std::vector<Forecast> forecasts(targets.size());
  for (const auto& [step, wanted] : by_step) {
    step_of_phase(observer, "predicting", step, surface.shape.days);
    for (std::size_t k = 0; k < names.size(); ++k) surface.read(names.at(k), step, 0, planes[k]);
    for (const std::size_t i : wanted) {
      const std::size_t cell = surface.shape.index(0, targets[i].cell.row, targets[i].cell.col);
      forecasts[i] = models::forecast_in_cell({planes[0][cell], planes[1][cell], planes[2][cell], planes[3][cell]},
                                              settings.transform, reading_variance, z);
    }
  }
  return forecasts;
}

void report_empty_rows(const Targets& targets, const std::vector<Forecast>& forecasts, const Timeline& timeline,
                       bool by_cell, const std::string& table, Observer& observer) {
  std::size_t predicted = 0;
  for (std::size_t i = 0; i < forecasts.size(); ++i) {
    const bool in_surface = by_cell && targets.readings[i].cell.row >= 0;
    predicted += targets.readings[i].quantity == 0 && (in_surface || !std::isnan(forecasts[i].mean)) ? 1 : 0;
  }
  const std::string period = format_period({timeline.front().first, timeline.back().last});
  if (predicted == 0) {
    refuse(
        "No row of {} lies within the run's grid and its period, {}{}. Check the dates, and that longitude and "
        "latitude are not swapped.",
        table, period, by_cell ? "" : ", with all that the model needs");
  }
  if (predicted < targets.row_count)
    observer.warn(fmt::format("Outside the run's grid or its period ({}){}, and so left empty: {}.", period,
                              by_cell ? "" : ", or without a covariate, a proxy or any reading in its step",
                              count_of(targets.row_count - predicted, "row")));
}

Predictions columns_of(const Targets& targets, const std::vector<Forecast>& forecasts, const Readings& readings,
                       const std::vector<models::ExtraColumn>& extras, double level) {
  const double z = normal_quantile((1 + level) / 2);
  std::vector<std::string> names{"mean", "sd", "lower", "upper", "reading_sd", "reading_lower", "reading_upper"};
  std::ranges::transform(extras, std::back_inserter(names), &models::ExtraColumn::name);
  Predictions predictions;
  for (int quantity = 0; quantity < std::ssize(readings.quantities); ++quantity) {
    for (const std::string& name : names) predictions.names.push_back(models::prefix_of(readings, quantity) + name);
  }
  predictions.columns.assign(predictions.names.size(), std::vector<float>(targets.row_count, NAN));
  for (std::size_t i = 0; i < forecasts.size(); ++i) {
    const Forecast& forecast = forecasts[i];
    const LatentLaw law = forecast.law.value_or(LatentLaw{Transform::none, NAN, NAN});
    std::size_t column = targets.readings[i].quantity * names.size();
    const auto add = [&](double value) { predictions.columns[column++][targets.rows[i]] = static_cast<float>(value); };
    for (const double value : {forecast.truth.mean, forecast.truth.sd, forecast.truth.lower, forecast.truth.upper,
                               law.sd(), law.at(-z), law.at(z)})
      add(value);
    for (const models::ExtraColumn& extra : extras) add(std::isnan(forecast.mean) ? NAN : extra.of(forecast));
  }
  return predictions;
}

}  // namespace

Predictions predict_rows(const io::RunStore& run, const std::string& table,
                         const std::function<std::vector<Wanted>(const Layout&)>& read_rows, const Options& options,
                         Observer& observer) {
  Options fitted = options_of_run(run, options);
  for (const config::Setting& setting : config::settings()) {
    if ((setting.group & config::predict_group) != 0 && setting.get(options) != setting.get({}))
      setting.set(fitted, setting.get(options));
  }
  config::check_options(fitted);
  const models::ModelType& type = models::model_type(fitted.model);
  const models::Settings settings = config::model_settings(fitted);
  const data::Inputs inputs = config::inputs_of(fitted);
  const bool by_cell = type.predicts == models::Predicts::from_surface;
  Problem problem;
  Targets targets;
  std::vector<Forecast> forecasts;
  observer.progress("reading", 0, 1);
  if (by_cell) {
    const auto surface = run.maps(io::surface_name);
    problem = {surface->timeline, {.geometry = surface->geometry}};
    targets = targets_of(read_rows(layout_of(problem, {})), problem);
    const double noise =
        config::recorded_number(run.text(io::record_name), run.name_of(io::record_name), "reading_variance");
    forecasts = from_surface(*surface, targets.readings, settings, noise, observer);
  } else {
    run.restore(io::latent_name, [&](Archive& archive) {
      io::archive_problem(archive, problem);
      data::assign_roles(problem.readings, inputs);
      targets = targets_of(read_rows(layout_of(problem, inputs)), problem);
      observer.progress("predicting", 0, 1);
      const auto model =
          type.bind(problem, runtime::make_machine(options.backend, options.threads, type.kernels, observer));
      const auto fit = model->fit({.settings = settings,
                                   .readings = problem.readings.rows,
                                   .targets = targets.readings,
                                   .wants_surface = true});
      fit->archive_latent(archive);
      forecasts = fit->forecast(nullptr, {});
    });
  }
  report_empty_rows(targets, forecasts, problem.timeline, by_cell, table, observer);
  return columns_of(targets, forecasts, problem.readings, type.extra_columns(settings.flags), settings.level);
}

}  // namespace aerofuse::workflow
