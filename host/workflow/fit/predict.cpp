#include <cmath>

#include "aerofuse/aerofuse.hpp"
#include "config/flags.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/input_file.hpp"
#include "io/run/checkpoint.hpp"
#include "io/run/run_surface.hpp"
#include "io/run/stored_problem.hpp"
#include "io/tables/csv_writer.hpp"
#include "runtime/machine.hpp"
#include "spatial/locator.hpp"
#include "workflow/features.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse::workflow {
namespace {

namespace fs = std::filesystem;
using models::Forecast;

/// The rows of the table that lie within the run's period, once for each quantity.
struct Targets {
  std::vector<Reading> readings;
  std::vector<std::size_t> rows;
  std::size_t row_count = 0;
  char decimal = '.';
};

Targets read_targets(io::Table& table, const Problem& problem, const Options& fitted, const Options& options) {
  const io::ColumnFinder find(table.header(), table.name(), options);
  const int lon = find.required("lon");
  const int lat = find.required("lat");
  const int date = problem.timeline.size() == 1 ? find.role("date") : find.required("date");
  io::Extras extras = extras_for(fitted);
  if (extras.kind == io::Extras::Kind::species) {
    extras.names.clear();
    for (const Feature& feature : problem.readings.features) extras.names.push_back(feature.name);
  }
  const io::ExtraReader extra(table, extras, io::Network::plain);
  for (std::size_t k = 0; k < extras.names.size(); ++k) {
    const bool needed = is_required(fitted, k) || (k == 0 && !fitted.proxy.empty() && !fitted.no_proxy);
    if (needed && !extra.has(k) && problem.source(k).values.empty() && extras.names[k] != "lon" &&
        extras.names[k] != "lat")
      refuse("{} has no column {}, which the run was fitted with. Add it.", table.name(), quoted_text(extras.names[k]));
  }
  const int network = extras.kind == io::Extras::Kind::species ? find.named("network") : -1;
  std::vector<int> numbers = extra.columns();
  numbers.insert(numbers.begin(), {lon, lat});
  io::FieldReader fields(table, options, numbers, {date});
  std::optional<spatial::Locator> locate;
  if (problem.grid.geometry.rows > 0) locate.emplace(problem.grid.geometry);
  Targets targets{.decimal = fields.decimal()};
  for (; table.next(); ++targets.row_count) {
    const auto place = fields.place(lon, lat);
    const auto time = date < 0 ? problem.timeline[0].first * seconds_per_day : fields.time(date);
    const int step = time ? step_of(problem.timeline, day_of(*time)) : -1;
    if (!place || step < 0) continue;
    const std::vector<std::string>& networks = problem.readings.networks;
    Reading target{.place = *place,
                   .value = NAN,
                   .cell = (locate ? (*locate)(*place) : std::nullopt).value_or(Cell{0, -1, -1}),
                   .network = static_cast<int>(std::ranges::find(networks, table[network]) - networks.begin()),
                   .features = extra.read(fields)};
    target.cell.step = step;
    if (extras.kind == io::Extras::Kind::deposition && target.features[1] < 0)
      refuse("{} has negative precipitation. Mend it, or leave the cell empty.", table.where());
    complete_features(problem, target);
    for (; target.quantity < std::ssize(problem.readings.quantities); ++target.quantity) {
      targets.readings.push_back(target);
      targets.rows.push_back(targets.row_count);
    }
  }
  return targets;
}

/// Each target gets its cell's values.
std::vector<Forecast> from_surface(const io::RunSurface& surface, const std::vector<Reading>& targets,
                                   Transform transform, double reading_variance, double z) {
  std::map<int, std::vector<std::size_t>> by_step;
  for (std::size_t i = 0; i < targets.size(); ++i) {
    if (targets[i].cell.row >= 0) by_step[targets[i].cell.step].push_back(i);
  }
  const std::array fields{surface.field("mean"), surface.field("sd"), surface.field("latent_mean"),
                          surface.field("latent_sd")};
  std::vector planes(fields.size(), std::vector<float>(surface.shape().plane()));
  std::vector<Forecast> forecasts(targets.size());
  for (const auto& [step, wanted] : by_step) {
    for (std::size_t k = 0; k < fields.size(); ++k) fields.at(k).read(step, planes[k]);
    for (const std::size_t i : wanted) {
      const std::size_t cell = surface.shape().index(0, targets[i].cell.row, targets[i].cell.col);
      const LatentLaw truth{transform, std::isnan(planes[0][cell]) ? NAN : planes[2][cell], planes[3][cell]};
      forecasts[i] = {planes[0][cell],
                      LatentLaw{transform, truth.centre, std::sqrt(truth.spread * truth.spread + reading_variance)},
                      {planes[0][cell], planes[1][cell], truth.at(-z), truth.at(z)}};
    }
  }
  return forecasts;
}

/// Numbers stay numbers, with a decimal point, and all else stays text.
void copy_field(io::CsvWriter& csv, std::string_view field, char decimal) {
  if (to_number(field)) {
    csv.plain(field);
  } else if (const auto number = decimal == ',' ? io::parse_number(field, ',') : std::nullopt;
             number && field.find(',') != std::string_view::npos) {
    csv.number(*number);
  } else {
    csv.text(field);
  }
}

std::string predictions_csv(io::Table& table, const Targets& targets, const std::vector<Forecast>& forecasts,
                            const Readings& readings, const Options& fitted) {
  const std::size_t quantities = readings.quantities.size();
  const double z = normal_quantile((1 + fitted.level) / 2);
  std::vector<std::string> added;
  for (int quantity = 0; quantity < std::ssize(readings.quantities); ++quantity) {
    for (const char* name : {"mean", "sd", "lower", "upper", "reading_sd", "reading_lower", "reading_upper"})
      added.push_back(models::prefix_of(readings, quantity) + name);
  }
  const bool zeros = reads_of(fitted) == models::Reads::deposition;
  const bool marks = find_setting("proxy")->applies_to(fitted.model) && !fitted.no_proxy;
  if (zeros || marks) added.emplace_back(zeros ? "probability_of_zero" : "without_proxy");
  io::CsvWriter csv;
  for (const std::string& name : table.header()) csv.text(std::ranges::count(added, name) > 0 ? "input_" + name : name);
  for (const std::string& name : added) csv.text(name);
  csv.end_row();
  table.rewind();
  for (std::size_t row = 0, next = 0; table.next(); ++row) {
    for (int column = 0; column < std::ssize(table.header()); ++column) copy_field(csv, table[column], targets.decimal);
    const bool known = next < targets.rows.size() && targets.rows[next] == row;
    for (std::size_t quantity = 0; quantity < quantities; ++quantity) {
      const Forecast forecast = known ? forecasts[next++] : Forecast{};
      const LatentLaw law = forecast.law.value_or(LatentLaw{Transform::none, NAN, NAN});
      for (const double value : {forecast.truth.mean, forecast.truth.sd, forecast.truth.lower, forecast.truth.upper,
                                 law.sd(), law.at(-z), law.at(z)})
        csv.number(static_cast<float>(value));
      if (zeros || marks)
        csv.number(std::isnan(forecast.mean)
                       ? NAN
                       : static_cast<float>(zeros ? law.zero : static_cast<double>(forecast.without_proxy)));
    }
    csv.end_row();
  }
  return csv.str();
}

std::string predict_table(io::Table& table, const fs::path& run, const Options& options, Observer& observer) {
  Options fitted = read_config(run / "run.toml");
  fitted.level = options.level;
  fitted.hide_precipitation = fitted.hide_precipitation || options.hide_precipitation;
  check_options(fitted);
  Problem problem;
  Targets targets;
  std::vector<Forecast> forecasts;
  if (reads_of(fitted) == models::Reads::cells) {
    const io::RunSurface surface(run / "surface.nc");
    problem = {surface.timeline, {.geometry = surface.geometry}};
    targets = read_targets(table, problem, fitted, options);
    forecasts =
        from_surface(surface, targets.readings, transform_named(fitted.transform),
                     recorded_number(run / "run.toml", "reading_variance"), normal_quantile((1 + options.level) / 2));
  } else {
    io::read_checkpoint(run / latent_name, [&](Archive& archive) {
      io::archive_problem(archive, problem);
      targets = read_targets(table, problem, fitted, options);
      const auto model = models::model_type(fitted.model).bind(problem, make_machine(options, observer));
      const auto fit = model->fit(
          {.options = fitted, .readings = problem.readings.rows, .targets = targets.readings, .wants_surface = true});
      fit->archive_latent(archive);
      forecasts = fit->forecast(nullptr, {});
    });
  }
  std::size_t predicted = 0;
  for (std::size_t i = 0; i < forecasts.size(); ++i) {
    const bool in_surface = reads_of(fitted) == models::Reads::cells && targets.readings[i].cell.row >= 0;
    predicted += targets.readings[i].quantity == 0 && (in_surface || !std::isnan(forecasts[i].mean)) ? 1 : 0;
  }
  const std::string period = format_period({problem.timeline.front().first, problem.timeline.back().last});
  const char* also =
      reads_of(fitted) == models::Reads::cells ? "" : ", or without a covariate, a proxy or any reading in its step";
  if (predicted == 0) {
    refuse(
        "No row of {} lies within the run's grid and its period, {}{}. Check the dates, and that longitude and "
        "latitude are not swapped.",
        table.name(), period, *also == 0 ? "" : ", with all that the model needs");
  }
  if (predicted < targets.row_count)
    observer.warn(fmt::format("Outside the run's grid or its period ({}){}, and so left empty: {}.", period, also,
                              count_of(targets.row_count - predicted, "row")));
  return predictions_csv(table, targets, forecasts, problem.readings, fitted);
}

}  // namespace
}  // namespace aerofuse::workflow

void aerofuse::predict(const std::filesystem::path& run, const std::filesystem::path& points, const Options& options,
                       Observer& caller) {
  Operation observer(caller);
  workflow::check_options(options);
  workflow::require_finished_run(run);
  io::check_output_file(options.out, options.overwrite);
  std::string result;
  io::for_each_text(points, [&](const std::string& name, std::string text) {
    if (!result.empty()) refuse("{} holds several tables. Give --at one.", points.string());
    io::Table table(name, std::move(text), io::ColumnFinder::header_test(options));
    result = workflow::predict_table(table, run, options, observer);
  });
  io::write_output_file(options.out, result);
}
