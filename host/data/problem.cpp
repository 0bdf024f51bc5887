#include "data/problem.hpp"

#include <algorithm>
#include <cmath>
#include <set>

#include "core/error.hpp"
#include "core/text.hpp"
#include "data/blank_grid.hpp"
#include "data/cells.hpp"
#include "data/features.hpp"
#include "data/periods.hpp"
#include "data/plausibility.hpp"
#include "data/pollutants.hpp"
#include "data/regrid.hpp"
#include "data/units.hpp"
#include "spatial/locator.hpp"
#include "spatial/strays.hpp"

namespace aerofuse::data {
namespace {

std::vector<LonLat> places_of(const std::vector<Reading>& rows) {
  std::vector<LonLat> places(rows.size());
  std::ranges::transform(rows, places.begin(), &Reading::place);
  return places;
}

PeriodRule rule_for(const ReadSettings& settings) { return {settings.completeness, settings.adds_up}; }

Readings read_within(Source& source, Sheet sheet, const ReadSettings& settings, const Inputs& inputs,
                     const std::string& units, Observer& observer) {
  Readings readings = source.readings(sheet, inputs, units);
  if (!settings.pollutant.empty()) readings.pollutant = settings.pollutant;
  for (const std::string& note : readings.notes) observer.note(note);
  for (const std::string& warning : readings.warnings) observer.warn(warning);
  if (sheet != Sheet::sensors) check_readings(readings, observer);
  if (!inputs.species.empty()) split_by_species(readings, inputs);
  assign_roles(readings, inputs);
  if (readings.rows.empty())
    refuse("{} has no usable reading. {}\nCheck the file with `aerofuse inspect`.", source.name_of(sheet),
           describe_ledger(readings));
  const std::string extent = fmt::format("{}, from {}", spatial::describe_extent(places_of(readings.rows)),
                                         format_period(span_of(readings.rows)));
  readings.set_aside("outside --from and --to",
                     [&](const Reading& row) { return !row.period.overlaps(settings.dates); });
  readings.set_aside("outside --bbox", [&](const Reading& row) { return !in_box(settings.bbox, row.place); });
  if (readings.rows.empty()) refuse("No reading is within --from, --to and --bbox. The readings cover {}.", extent);
  if (sheet == Sheet::monitors && !settings.lists_samples) check_dates(readings, settings, observer);
  check_span(span_of(readings.rows), source.name_of(sheet));
  if (sheet == Sheet::test) source.exclusions().apply(readings);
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
      spatial::describe_extent(problem.grid.geometry.centres), format_period(span_of(problem.timeline)),
      spatial::describe_extent(places), format_period(span_of(readings.rows)), advice);
}

void pair_readings(const Problem& problem, Readings& readings, const ReadSettings& settings) {
  const Timeline& timeline = problem.timeline;
  const auto out_of_period = [&](const Reading& row) {
    return settings.period.empty() ? step_of(timeline, row.period.middle()) < 0
                                   : !row.period.overlaps(span_of(timeline));
  };
  if (problem.has_grid()) {
    spatial::Locator locate(problem.grid.geometry);
    if (std::ranges::all_of(readings.rows,
                            [&](const Reading& row) { return out_of_period(row) || !locate(row.place); }))
      refuse_disjoint(problem, readings, locate);
    readings.set_aside("outside the grid", [&](const Reading& row) { return !locate(row.place); });
    readings.set_aside("outside the grid's period", out_of_period);
  }
  if (!settings.period.empty()) {
    average_readings(readings, timeline, rule_for(settings));
    if (readings.rows.empty())
      refuse("No site has enough readings in any period. Use a shorter --period, or a lower --completeness.");
  }
  if (!problem.has_grid()) readings.set_aside("outside the period", out_of_period);
  std::optional<spatial::Locator> locate;
  if (problem.has_grid()) locate.emplace(problem.grid.geometry);
  for (Reading& row : readings.rows) {
    if (locate) row.cell = (*locate)(row.place).value_or(Cell{});
    // A sample of several days belongs to the step that holds its middle.
    row.cell.step = step_of(timeline, row.period.middle());
    // `pair` alone lists the samples as they are.
    if (!locate && settings.lists_samples) continue;
    if (row.period.days() > 1 && timeline[row.cell.step].days() == 1) {
      refuse(
          "The reading of site {} covers {}, and the steps are days. Average over longer periods, as with --period "
          "week.",
          quoted_text(readings.sites[row.site]), format_period(row.period));
    }
  }
}

void reconcile_units(Problem& problem, const std::optional<Gas>& gas, bool same_quantity, Observer& observer) {
  Grid& grid = problem.grid;
  std::string& units = problem.readings.units;
  if (!grid.units.empty() && !units.empty()) {
    const auto factor = unit_factor(grid.units, units, gas);
    if (!factor && same_quantity) {
      refuse(
          "The grid's {} is in {} and the readings are in {}, which cannot be converted. Check --variable; if a label "
          "is wrong, give the right "
          "one with --grid-units. --pollutant converts between mixing ratios and mass concentrations.",
          grid.name, quoted_text(grid.units), quoted_text(units));
    }
    if (!factor)
      return observer.note(fmt::format("The grid stays in {}, which cannot be converted to the readings' {}{}.",
                                       grid.units, units,
                                       unit_factor(grid.units, units, Gas{1}) ? " without --pollutant" : ""));
    if (*factor != 1) {
      observer.note(fmt::format("The grid is converted from {} to the readings' {}.", grid.units, units));
      for (float& value : grid.values) value = static_cast<float>(value * *factor);
    }
    grid.units = units;
  }
  for (std::size_t k = 1; k < problem.readings.quantities.size(); ++k) {
    Grid& species = problem.covariates[k - 1];
    if (species.units.empty() || units.empty()) continue;
    const auto factor = unit_factor(species.units, units, gas);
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

void load_grids(Problem& problem, Source& source, const ReadSettings& settings, const Inputs& inputs,
                Observer& observer) {
  const Readings& readings = problem.readings;
  const Daily daily = daily_named(settings.daily, readings.daily.value_or(Daily::mean));
  if (source.has_grid()) {
    const bool is_stated = readings.daily || !settings.daily.empty();
    const std::optional<Daily> usual =
        readings.pollutant.empty() ? std::nullopt : std::optional(usual_daily(readings.pollutant));
    problem.grid = source.grid(settings.variable, is_stated ? daily : usual, observer);
    check_cells(problem.grid, observer);
    if (problem.grid.had_codes || (problem.grid.of_maxima && !is_stated)) problem.readings.differs_from_format_2 = true;
  }
  if (settings.resolution && source.has_grid()) refuse("Give a grid or --resolution, not both: each sets the cells.");
  if (settings.resolution) problem.grid = blank_grid(*settings.resolution, settings.bbox, readings.rows);
  const bool has_hours = problem.grid.from_hours || problem.sensors.from_hours;
  if (readings.daily && readings.daily != daily) {
    observer.warn(fmt::format("The readings are each day's {}, and stay so under --daily {}.",
                              describe(*readings.daily), settings.daily));
  } else if (!settings.daily.empty() && !readings.daily && !has_hours) {
    observer.warn(fmt::format(
        "Neither the readings nor the grid is hourly, so --daily has no effect on their values. They are recorded as "
        "each day's {}.",
        describe(daily)));
  }
  if (!readings.daily && !settings.daily.empty()) problem.readings.daily = daily;
  if (settings.utc_offset && !readings.from_hours && !has_hours)
    observer.warn("Neither the readings nor the grid is hourly, so --utc-offset has no effect.");
  if (!settings.grid_units.empty()) problem.grid.units = standard_units(settings.grid_units);
  const auto read_beside = [&](const Feature& feature) {
    Grid beside = source.grid_beside(feature.variable, problem.grid.geometry, observer);
    if (!same_cells(beside.geometry, problem.grid.geometry))
      beside = on_cells(std::move(beside), problem.grid.geometry, observer);
    if (feature.role == FeatureRole::proxy && !settings.grid_units.empty()) beside.units = problem.grid.units;
    return beside;
  };
  if (inputs.at_sites) {
    find_feature_grids(problem, source, read_beside);
  } else if (source.has_grid()) {
    for (const std::string& name : inputs.covariates) problem.covariates.push_back(read_beside({.variable = name}));
  }
  source.require_all_used(problem.grid.name);
}

Timeline timeline_for(const Problem& problem, const ReadSettings& settings) {
  const Timeline& own = problem.grid.timeline;
  if (settings.period.empty() && !own.empty()) return own;
  const Interval span = intersection(own.empty() ? span_of(problem.readings.rows) : span_of(own), settings.dates);
  if (settings.period.empty()) return make_timeline(span, "day");
  if (settings.period_is_default && span.length() < make_timeline(span, settings.period)[0].length()) return {span};
  // Weeks count from --from, even where the data start later.
  const Interval counted{settings.dates_or(span).start, span.end};
  check_span(counted, "--from and the data");
  Timeline timeline = make_timeline(counted, settings.period);
  std::erase_if(timeline, [&](const Interval& period) { return period.end <= span.start; });
  return timeline;
}

/// As readings with precipitation and no deposition.
std::vector<Reading> load_gauges(const Problem& problem, Source& source, const ReadSettings& settings,
                                 const Inputs& inputs, Observer& observer) {
  Readings gauges = read_within(source, Sheet::gauges, settings, inputs, "", observer);
  gauges.set_aside("negative precipitation", [](const Reading& gauge) { return gauge.value < 0; });
  pair_readings(problem, gauges, settings);
  observer.note("--gauges: " + describe_ledger(gauges));
  for (Reading& gauge : gauges.rows) {
    gauge.features.assign(gauges.features.size(), NAN);
    gauge.features[find_feature(gauges.features, FeatureRole::precipitation)] = std::exchange(gauge.value, NAN);
  }
  return gauges.rows;
}

/// A grid sets aside whatever lies beyond it, so with one only a slip in the coordinates is worth a word.
void warn_of_strays(Readings& readings, bool has_grid, Observer& observer) {
  constexpr std::size_t most_named = 5;
  std::vector<spatial::Stray> strays = spatial::find_strays(places_of(readings.rows));
  std::erase_if(strays, [&](const spatial::Stray& stray) { return has_grid && !stray.meant; });
  for (std::size_t k = 0; k < std::min(strays.size(), most_named); ++k) {
    const int site = std::ranges::find(readings.rows, strays[k].place, &Reading::place)->site;
    std::string text =
        fmt::format("Site {} is far from the rest. {}", quoted_text(readings.sites[site]), strays[k].describe());
    if (k + 1 == most_named && strays.size() > most_named)
      text += fmt::format(" Likewise far: {} more.", count_of(strays.size() - most_named, "site"));
    observer.warn(readings.warnings.emplace_back(text));
  }
}

/// Says whose refusals they are.
void about_sensors(const std::function<void()>& work) {
  try {
    work();
  } catch (const InputError& error) {
    const bool names_column = std::string_view(error.what()).find("--column") != std::string_view::npos;
    refuse("--sensors: {}{}", error.what(),
           names_column ? " For these files, put `sensors.` before the role, as in --column sensors.value=NAME." : "");
  }
}

/// Raw values need not be in any unit of the monitors'.
Readings read_sensors(Source& source, const ReadSettings& settings, const std::string& units, Observer& observer) {
  Readings sensors;
  const Inputs inputs{.at_sites = true, .covariates = {humidity}, .fills_gaps = true};
  about_sensors([&] { sensors = read_within(source, Sheet::sensors, settings, inputs, "", observer); });
  const auto factor =
      sensors.units.empty() || units.empty() ? std::nullopt : unit_factor(sensors.units, units, settings.gas);
  if (factor) sensors.units = units;
  std::vector<double> known;
  for (Reading& row : sensors.rows) {
    row.value *= factor.value_or(1);
    double& percent = row.features.back();
    if (percent < 0 || percent > 105) {
      percent = NAN;
      ++sensors.ledger.remarks["with a humidity outside 0 to 100%, which is taken for missing"];
    }
    if (!std::isnan(percent)) known.push_back(percent);
  }
  if (!known.empty() && std::ranges::max(known) <= 1.05) {
    observer.note("The sensors' humidity is never above 1, so it is taken for a fraction.");
    for (Reading& row : sensors.rows) row.features.back() *= 100;
  }
  return sensors;
}

void pair_sensors(Problem& problem, const ReadSettings& settings, Observer& observer) {
  Readings& sensors = problem.sensors;
  if (!sensors.rows.empty()) about_sensors([&] { pair_readings(problem, sensors, settings); });
  if (sensors.rows.empty())
    refuse("--sensors has no reading from {}, which the run covers. {}", format_period(span_of(problem.timeline)),
           describe_ledger(sensors));
  observer.note("--sensors: " + describe_ledger(sensors));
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

Problem make_problem(Source& source, const ReadSettings& settings, const Inputs& inputs, bool same_quantity,
                     Observer& observer) {
  if (!source.has(Sheet::monitors)) refuse("Give the readings with --monitors FILE.");
  Problem problem;
  observer.progress("reading tables", 0, 1);
  problem.readings = read_within(source, Sheet::monitors, settings, inputs, settings.monitor_units, observer);
  warn_of_strays(problem.readings, source.has_grid(), observer);
  if (source.has(Sheet::sensors)) problem.sensors = read_sensors(source, settings, problem.readings.units, observer);
  if (!source.has(Sheet::sensors) && !settings.sensor_columns.empty())
    refuse("--column sensors.{} is for the files of --sensors. Give those, or leave it out.",
           settings.sensor_columns[0]);
  load_grids(problem, source, settings, inputs, observer);
  observer.progress("pairing", 0, 1);
  problem.timeline = timeline_for(problem, settings);
  if (const Interval run = span_of(problem.timeline); !settings.lists_samples && settings.dates_or(run).end > run.end)
    observer.warn(problem.readings.warnings.emplace_back(fmt::format(
        "The {} on {}, and so does the run, though --to is {}.",
        problem.grid.timeline.empty() ? "readings end" : "grid ends", format_end(run), format_end(settings.dates))));
  // Days that are set aside are still mapped.
  source.exclusions().apply(problem.readings, problem.sensors, observer);
  problem.grid = on_timeline(std::move(problem.grid), problem.timeline, rule_for(settings));
  for (Grid& covariate : problem.covariates) {
    if (!settings.adds_up) stretch_years(covariate, span_of(problem.timeline), observer);
    covariate = on_timeline(std::move(covariate), problem.timeline, rule_for(settings));
  }
  pair_readings(problem, problem.readings, settings);
  if (problem.grid.is_blank) {
    observer.note(fmt::format("Cells: {} x {}, of {:g} km.", problem.shape().rows, problem.shape().cols,
                              problem.grid.geometry.x_step / 1000));
  } else if (problem.has_grid()) {
    if (std::ranges::all_of(problem.grid.values, [](float value) { return std::isnan(value); })) {
      refuse("The grid's {} has no value in this region and these periods. Widen them, or lower --completeness.",
             problem.grid.name);
    }
    reconcile_units(problem, settings.gas, same_quantity, observer);
    // A grid in other units may be of another quantity.
    if (problem.readings.pollutant.empty() && problem.grid.units == problem.readings.units)
      problem.readings.pollutant = pollutant_in(problem.grid.name);
    const Shape shape = problem.shape();
    observer.note(fmt::format("Grid: {}{}, {} of {} x {} cells, {}.", problem.grid.name,
                              problem.grid.units.empty() ? "" : " in " + problem.grid.units,
                              count_of(shape.days, problem.timeline[0].days() == 1 ? "day" : "period"), shape.rows,
                              shape.cols, format_period(span_of(problem.timeline))));
  }
  complete_features(problem, problem.readings);
  observer.note(describe_ledger(problem.readings));
  if (source.has(Sheet::gauges)) problem.gauges = load_gauges(problem, source, settings, inputs, observer);
  if (source.has(Sheet::sensors)) pair_sensors(problem, settings, observer);
  return problem;
}

void replace_sensors(Problem& problem, Source& source, const ReadSettings& settings, Observer& observer) {
  problem.sensors = read_sensors(source, settings, problem.readings.units, observer);
  pair_sensors(problem, settings, observer);
}

Readings test_readings(Source& source, const Problem& problem, const ReadSettings& settings, Inputs inputs,
                       Observer& observer) {
  const Readings& fitted = problem.readings;
  std::erase_if(inputs.species,
                [&](const Species& species) { return std::ranges::count(fitted.quantities, species.name) == 0; });
  inputs.species_are_optional = false;
  Readings readings = read_within(source, Sheet::test, settings, inputs, fitted.units, observer);
  pair_readings(problem, readings, settings);
  complete_features(problem, readings);
  for (Reading& row : readings.rows)
    row.network =
        static_cast<int>(std::ranges::find(fitted.networks, readings.networks[row.network]) - fitted.networks.begin());
  observer.note("--test: " + describe_ledger(readings));
  return readings;
}

}  // namespace aerofuse::data
