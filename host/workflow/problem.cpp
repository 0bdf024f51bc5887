#include "workflow/problem.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "aerofuse/aerofuse.hpp"
#include "config/flags.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "data/periods.hpp"
#include "data/units.hpp"
#include "io/grids/series.hpp"
#include "io/input_file.hpp"
#include "io/run/posterior_file.hpp"
#include "io/tables/dates.hpp"
#include "io/tables/monitors.hpp"
#include "spatial/locator.hpp"
#include "workflow/features.hpp"

namespace aerofuse::workflow {
namespace {

constexpr Day no_limit = 10'000'000;

DateRange wanted_dates(const Options& options) {
  return {options.from.empty() ? -no_limit : io::parse_flag_date(options.from, "--from"),
          options.to.empty() ? no_limit : io::parse_flag_date(options.to, "--to")};
}

DateRange span_of(const std::vector<Reading>& rows) {
  DateRange span{no_limit, -no_limit};
  for (const Reading& row : rows) span = {std::min(span.first, row.period.first), std::max(span.last, row.period.last)};
  return span;
}

std::vector<LonLat> places_of(const std::vector<Reading>& rows) {
  std::vector<LonLat> places(rows.size());
  std::ranges::transform(rows, places.begin(), &Reading::place);
  return places;
}

PeriodRule rule_for(const Options& options) {
  return {options.completeness, reads_of(options) == models::Reads::deposition};
}

Readings read_within(const std::vector<std::filesystem::path>& files, const Options& options,
                     const io::Extras& extras) {
  Readings readings = io::read_monitors(files, options, extras);
  if (extras.kind == io::Extras::Kind::species) split_by_species(readings, options);
  if (readings.rows.empty())
    refuse("{} has no usable reading. {}\nCheck the file with `aerofuse inspect`.", files[0].string(),
           describe_ledger(readings));
  const std::string extent = fmt::format("{}, from {}", spatial::describe_extent(places_of(readings.rows)),
                                         format_period(span_of(readings.rows)));
  const DateRange dates = wanted_dates(options);
  readings.set_aside("outside --from and --to", [&](const Reading& row) {
    return row.period.last < dates.first || row.period.first > dates.last;
  });
  readings.set_aside("outside --bbox", [&](const Reading& row) { return !io::in_box(options.bbox, row.place); });
  if (readings.rows.empty()) refuse("No reading is within --from, --to and --bbox. The readings cover {}.", extent);
  check_span(span_of(readings.rows), files[0].string());
  return readings;
}

[[noreturn]] void refuse_disjoint(const Problem& problem, const Readings& readings, spatial::Locator& locate) {
  const std::vector<LonLat> places = places_of(readings.rows);
  const auto any_inside = [&](LonLat (*moved)(LonLat)) {
    return std::ranges::any_of(
        places, [&](LonLat place) { return std::abs(moved(place).lat) <= 90 && locate(moved(place)).has_value(); });
  };
  std::string advice = "Swapping longitude and latitude would not help.";
  if (any_inside([](LonLat place) { return LonLat{-place.lon, place.lat}; }))
    advice += " West longitudes seem to lack their minus sign.";
  if (any_inside([](LonLat place) { return LonLat{place.lat, place.lon}; }))
    advice = "Swapping longitude and latitude would help: name them with --column lon=NAME --column lat=NAME.";
  if (any_inside([](LonLat place) { return place; }))
    advice = "The places agree, so look at the dates; for a grid of one step, see --grid-step.";
  refuse(
      "No reading lies within the grid and its period. The grid covers {}, from {}. The readings cover {}, from {}. {}",
      spatial::describe_extent(problem.grid.geometry.centres),
      format_period({problem.timeline.front().first, problem.timeline.back().last}), spatial::describe_extent(places),
      format_period(span_of(readings.rows)), advice);
}

/// A sample of several days belongs to the step that holds its middle.
int step_for(const Timeline& timeline, const Reading& reading) {
  return step_of(timeline, reading.period.first + (reading.period.days() - 1) / 2);
}

void pair_readings(const Problem& problem, Readings& readings, const Options& options) {
  const Timeline& timeline = problem.timeline;
  const auto out_of_period = [&](const Reading& row) {
    return options.period.empty() ? step_for(timeline, row) < 0
                                  : row.period.last < timeline.front().first || row.period.first > timeline.back().last;
  };
  if (problem.has_grid()) {
    spatial::Locator locate(problem.grid.geometry);
    if (std::ranges::all_of(readings.rows,
                            [&](const Reading& row) { return out_of_period(row) || !locate(row.place); }))
      refuse_disjoint(problem, readings, locate);
    readings.set_aside("outside the grid", [&](const Reading& row) { return !locate(row.place); });
    readings.set_aside("outside the grid's period", out_of_period);
  }
  if (!options.period.empty()) {
    average_readings(readings, timeline, rule_for(options));
    if (readings.rows.empty())
      refuse("No site has enough readings in any period. Use a shorter --period, or a lower --completeness.");
  }
  if (!problem.has_grid()) readings.set_aside("outside the period", out_of_period);
  std::optional<spatial::Locator> locate;
  if (problem.has_grid()) locate.emplace(problem.grid.geometry);
  for (Reading& row : readings.rows) {
    if (locate) row.cell = (*locate)(row.place).value_or(Cell{});
    row.cell.step = step_for(timeline, row);
    // `pair` alone lists the samples as they are.
    if (!locate && options.model.empty()) continue;
    if (row.period.days() > 1 && timeline[row.cell.step].days() == 1) {
      refuse(
          "The reading of site {} covers {}, and the steps are days. Average over longer periods, as with --period "
          "week.",
          quoted_text(readings.sites[row.site]), format_period(row.period));
    }
  }
}

void reconcile_units(Problem& problem, bool same_quantity, Observer& observer) {
  Grid& grid = problem.grid;
  std::string& units = problem.readings.units;
  if (!grid.units.empty() && !units.empty()) {
    const auto factor = unit_factor(grid.units, units);
    if (!factor && same_quantity) {
      refuse(
          "The grid's {} is in {} and the readings are in {}, which cannot be converted. Check --variable; if a label "
          "is wrong, give the right "
          "one with --grid-units.",
          grid.name, quoted_text(grid.units), quoted_text(units));
    }
    if (!factor)
      return observer.note(
          fmt::format("The grid stays in {}, which cannot be converted to the readings' {}.", grid.units, units));
    if (*factor != 1) {
      observer.note(fmt::format("The grid is converted from {} to the readings' {}.", grid.units, units));
      for (float& value : grid.values) value = static_cast<float>(value * *factor);
    }
    grid.units = units;
  }
  for (std::size_t k = 1; k < problem.readings.quantities.size(); ++k) {
    Grid& species = problem.covariates[k - 1];
    if (species.units.empty() || units.empty()) continue;
    const auto factor = unit_factor(species.units, units);
    if (!factor)
      refuse("The grid's {} is in {} and the readings are in {}, which cannot be converted. Check --species.",
             species.name, quoted_text(species.units), quoted_text(units));
    for (float& value : species.values) value = static_cast<float>(value * *factor);
  }
  // A proxy of another kind, such as optical depth, has a scale of its own.
  if (!same_quantity && !problem.readings.features.empty() && (grid.units.empty() || grid.units == "1")) return;
  std::vector<double> ratios;
  for (const Reading& row : problem.readings.rows) {
    if (row.quantity == 0 && row.value > 0 && grid.at(row.cell) > 0) ratios.push_back(row.value / grid.at(row.cell));
  }
  std::ranges::sort(ratios);
  if (const double ratio = ratios.empty() ? 1 : ratios[ratios.size() / 2]; ratio > 30 || ratio < 1 / 30.0) {
    observer.warn(
        fmt::format("The readings are typically {:.3g} times the grid's values, so their units may differ. State them "
                    "with --monitor-units and --grid-units.",
                    ratio));
  } else if (units.empty()) {
    units = grid.units;
  }
}

void load_grids(Problem& problem, const Options& options, Observer& observer) {
  const bool eight_hours = options.daily.empty() ? problem.readings.eight_hour_maxima : options.daily == "mda8";
  std::set<std::filesystem::path> used;
  const auto read = [&](const std::string& name, bool maximum) {
    const io::GridSeries series(options, name);
    used.insert(series.files().begin(), series.files().end());
    return series.read(wanted_dates(options), maximum, observer);
  };
  if (!options.grid.empty()) problem.grid = read(options.variable, eight_hours);
  if (!options.grid_units.empty()) problem.grid.units = standard_units(options.grid_units);
  const auto read_beside = [&](const std::string& name) {
    Grid covariate = read(name, false);
    if (!io::same_cells(covariate.geometry, problem.grid.geometry))
      refuse("The covariate {} is on another grid than {} is. Regrid it.", quoted_text(name), problem.grid.name);
    if (reads_of(options) == models::Reads::species && !options.grid_units.empty())
      covariate.units = problem.grid.units;
    return covariate;
  };
  if (reads_of(options) != models::Reads::cells) {
    find_feature_grids(problem, options, read_beside);
  } else if (!options.grid.empty()) {
    for (const std::string& name : options.covariates) problem.covariates.push_back(read_beside(name));
  }
  for (const auto& path : options.grid) {
    if (!used.contains(path))
      refuse("{} has no variable {}, as other files of --grid do. Leave it out.", path.string(),
             quoted_text(problem.grid.name));
  }
}

Timeline timeline_for(const Problem& problem, const Options& options) {
  const Timeline& own = problem.grid.timeline;
  if (options.period.empty() && !own.empty()) return own;
  DateRange span = own.empty() ? span_of(problem.readings.rows) : DateRange{own.front().first, own.back().last};
  const DateRange dates = wanted_dates(options);
  span = {std::max(span.first, dates.first), std::min(span.last, dates.last)};
  if (options.period.empty()) return make_timeline(span, "day");
  // The speciated model's weeks are a default, which data of a few days should not fall foul of.
  if (reads_of(options) == models::Reads::species && options.period == "week" && span.days() < 7) return {span};
  // Weeks count from --from, even where the data start later.
  const DateRange counted{options.from.empty() ? span.first : dates.first, span.last};
  check_span(counted, "--from and the data");
  Timeline timeline = make_timeline(counted, options.period);
  std::erase_if(timeline, [&](const DateRange& period) { return period.last < span.first; });
  return timeline;
}

/// As readings with precipitation and no deposition.
std::vector<Reading> load_gauges(const Problem& problem, Options options, Observer& observer) {
  io::Extras extras = extras_for(options);
  extras.kind = io::Extras::Kind::gauges;
  options.monitor_units.clear();
  options.folds.clear();
  std::erase_if(options.columns,
                [](const std::string& column) { return column.starts_with("value") || column.starts_with("units"); });
  Readings gauges = read_within(options.gauges, options, extras);
  gauges.set_aside("negative precipitation", [](const Reading& gauge) { return gauge.value < 0; });
  pair_readings(problem, gauges, options);
  observer.note("--gauges: " + describe_ledger(gauges));
  for (Reading& gauge : gauges.rows) gauge.features = {NAN, std::exchange(gauge.value, NAN)};
  return gauges.rows;
}

}  // namespace

std::string describe_ledger(const Readings& readings) {
  const Ledger& ledger = readings.ledger;
  const auto listed = [](const std::map<std::string, std::size_t>& counts) {
    std::string text;
    for (const auto& [reason, count] : counts) text += fmt::format("\n  {:>7}  {}", count, reason);
    return text;
  };
  if (ledger.rows == 0) return "It has a header and no rows.";
  std::size_t used = ledger.rows;
  for (const auto& [reason, count] : ledger.set_aside) used -= count;
  std::set<int> sites;
  for (const Reading& row : readings.rows) sites.insert(row.site);
  std::string text = fmt::format("Of {}, {} used, from {}.", count_of(ledger.rows, ledger.noun),
                                 used == ledger.rows ? "all are" : fmt::format("{} {}", used, used == 1 ? "is" : "are"),
                                 count_of(sites.size(), "site"));
  if (!ledger.set_aside.empty()) text += " Set aside:" + listed(ledger.set_aside);
  if (!ledger.remarks.empty()) text += "\nOf those used:" + listed(ledger.remarks);
  return text;
}

Problem load_problem(const Options& options, bool same_quantity, Observer& observer) {
  if (options.monitors.empty()) refuse("Give the readings with --monitors FILE.");
  Problem problem;
  problem.readings = read_within(options.monitors, options, extras_for(options));
  load_grids(problem, options, observer);
  problem.timeline = timeline_for(problem, options);
  problem.grid = on_timeline(std::move(problem.grid), problem.timeline, rule_for(options));
  for (Grid& covariate : problem.covariates)
    covariate = on_timeline(std::move(covariate), problem.timeline, rule_for(options));
  pair_readings(problem, problem.readings, options);
  if (problem.has_grid()) {
    if (std::ranges::all_of(problem.grid.values, [](float value) { return std::isnan(value); })) {
      refuse("The grid's {} has no value in this region and these periods. Widen them, or lower --completeness.",
             problem.grid.name);
    }
    reconcile_units(problem, same_quantity, observer);
    const Shape shape = problem.shape();
    observer.note(fmt::format("Grid: {}{}, {} of {} x {} cells, {}.", problem.grid.name,
                              problem.grid.units.empty() ? "" : " in " + problem.grid.units,
                              count_of(shape.days, problem.timeline[0].days() == 1 ? "day" : "period"), shape.rows,
                              shape.cols,
                              format_period({problem.timeline.front().first, problem.timeline.back().last})));
  }
  complete_features(problem, problem.readings, options);
  observer.note(describe_ledger(problem.readings));
  if (!options.gauges.empty()) problem.gauges = load_gauges(problem, options, observer);
  return problem;
}

Readings load_test_readings(const Problem& problem, const Options& options, Observer& observer) {
  Options in_same_units = options;
  in_same_units.monitor_units = problem.readings.units;
  const Readings& fitted = problem.readings;
  in_same_units.species.assign(fitted.quantities.begin() + 1, fitted.quantities.end());
  Readings readings = read_within(options.test, in_same_units, extras_for(in_same_units));
  pair_readings(problem, readings, options);
  complete_features(problem, readings, options);
  for (Reading& row : readings.rows)
    row.network =
        static_cast<int>(std::ranges::find(fitted.networks, readings.networks[row.network]) - fitted.networks.begin());
  observer.note("--test: " + describe_ledger(readings));
  return readings;
}

std::vector<InputChecksum> checksums_of_inputs(const Options& options) {
  std::vector<InputChecksum> checksums;
  for (const auto* files : {&options.grid, &options.monitors, &options.site_list, &options.test, &options.gauges}) {
    for (const auto& path : *files) checksums.push_back({path.string(), io::checksum_of(path)});
  }
  return checksums;
}

}  // namespace aerofuse::workflow

void aerofuse::pair(const Options& options, Observer& caller) {
  Operation observer(caller);
  workflow::check_options(options);
  io::check_output_file(options.out, options.overwrite);
  io::write_output_file(options.out, io::readings_csv(workflow::load_problem(options, false, observer)));
}
