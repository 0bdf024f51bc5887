#include "config/flags.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "models/description.hpp"

namespace aerofuse::config {
namespace {

template <class T>
constexpr bool is_vector = requires(T value) {
  value.push_back(value[0]);
}
&&!std::is_same_v<T, std::string>;
template <class T>
constexpr bool is_optional = requires(T value) {
  value.has_value();
};

double checked_number(const Setting& setting, const std::string& word, bool whole) {
  const auto number = to_number(word);
  if (!number || (whole && *number != std::floor(*number)))
    refuse("--{} takes {}, and {} is not one.", setting.name, whole ? "whole numbers" : "numbers", quoted_text(word));
  if (*number < setting.least || *number > setting.most)
    refuse("--{} {} is out of range. Give a value from {} to {}.", setting.name, word, setting.least, setting.most);
  return *number;
}

template <class T>
void assign(const Setting& setting, T& value, const std::vector<std::string>& words) {
  if constexpr (is_vector<T>) {
    if (!setting.repeatable() || setting.name == "vary") value.clear();
    for (const std::string& word : words) assign(setting, value.emplace_back(), {word});
  } else if (words.size() != 1) {
    refuse("--{} takes one value, and has {}.", setting.name, words.size());
  } else if constexpr (is_optional<T>) {
    assign(setting, value.emplace(), words);
  } else if constexpr (std::is_same_v<T, bool>) {
    if (words[0] != "true" && words[0] != "false")
      refuse("{} takes true or false, not {}.", setting.name, quoted_text(words[0]));
    value = words[0] == "true";
  } else if constexpr (std::is_arithmetic_v<T>) {
    value = static_cast<T>(checked_number(setting, words[0], std::is_integral_v<T>));
  } else {
    value = words[0];
  }
}

/// For a flag with no member, whose type would check them.
std::vector<std::string> checked_words(const Setting& setting, std::vector<std::string> words) {
  if (setting.is_switch()) {
    bool on = false;
    assign(setting, on, words);
  } else if (!setting.is_list() && !setting.takes_files() && !setting.repeatable() && words.size() != 1) {
    refuse("--{} takes one value, and has {}.", setting.name, words.size());
  }
  for (std::string& word : words) {
    if (setting.is_numeric())
      word = fmt::format("{}", checked_number(setting, word, setting.shape == "N" || setting.shape == "K"));
  }
  return words;
}

template <class T>
void add_words(const T& value, std::vector<std::string>& words) {
  if constexpr (is_vector<T>) {
    for (const auto& item : value) add_words(item, words);
  } else if constexpr (is_optional<T>) {
    if (value) add_words(*value, words);
  } else if constexpr (std::is_arithmetic_v<T>) {
    words.push_back(fmt::format("{}", value));
  } else if (!value.empty()) {
    words.emplace_back(value);
  }
}

/// In the order of run.toml. A row with no group only binds a member: the models that take it describe it.
std::vector<Setting> public_settings() {
  using O = Options;
  return {
      {"grid", files_group, &O::grid, "FILE...",
       "The model or satellite grid: IOAPI, CF NetCDF, GeoTIFF, GRIB, HDF4 or CSV"},
      {"monitors", files_group, &O::monitors, "FILE...",
       "The readings: plain tables, or downloads from AQS, AirData, AirNow, OpenAQ, the EEA, RSIG, IMPROVE or NADP"},
      {"covariates", 0, &O::covariates},
      {"from", files_group, &O::from, "DATE", "The first day to use"},
      {"to", files_group, &O::to, "DATE", "The last day to use"},
      {"bbox", files_group, &O::bbox, "W,S,E,N", "The region to use, in degrees", -180, 360},
      {"resolution", files_group, &O::resolution, "KM",
       "With no --grid: map on equal-area cells of this size, over --bbox or else around the monitors", 0.001, 1000},
      {"exclude", files_group, &O::exclude, "FILE...",
       "A table with any of site, date and end: readings to set aside, or days to leave out of averages"},
      {"period", files_group, &O::period, "PERIOD",
       "Average over each day, week, month, quarter, season, year, or Nd for N days"},
      {"utc-offset", files_group, &O::utc_offset, "HOURS",
       "Local standard time less UTC, for hours in UTC; by longitude if not given", -12, 14},
      {"daily", files_group, &O::daily, "mean|mda8|max",
       "A day's value from its hours: the mean, the 8-hour maximum or the highest hour; as the readings are, if not "
       "given"},
      {"pollutant", files_group, &O::pollutant, "NAME",
       "What was measured, such as pm25 or o3; it converts between mixing ratios and mass concentrations"},
      {"conditions", files_group, &O::conditions, "C,KPA",
       "The temperature and pressure for that; 20,101.325 if not given", -100, 200},
      {"grid-units", files_group, &O::grid_units, "UNITS", "The grid's units, in place of what its file says"},
      {"variable", reading_group, &O::variable, "NAME", "The grid's variable, or a sum such as ASO4I+ASO4J"},
      {"grid-step", reading_group, &O::grid_step, "hour|day|month|year|none",
       "What a step of the grid stands for, where the file cannot tell"},
      {"grid-start",
       reading_group,
       {},
       "TIME",
       "Dates the grid's steps afresh, from this date or UTC time, by --grid-step; files go in the order of their "
       "names"},
      {"grid-layer", reading_group, {}, "N", "The grid's layer, from 0; the one at the ground, if not given", 0, 1e6},
      {"site-list", reading_group, &O::site_list, "FILE...", "Coordinates, for readings that have only a site"},
      {"monitor-units", reading_group, &O::monitor_units, "UNITS",
       "The units of the results, and of readings that state none"},
      {"parameter", reading_group, &O::parameter, "CODES",
       "The parameters to keep from a table of several, by code or name, with commas between"},
      {"keep",
       reading_group,
       {},
       "COLUMN=A;B",
       "Use only the rows with one of these values; COLUMN!=A;B leaves them out"},
      {"completeness", reading_group, &O::completeness, "SHARE", "The share of a day or a period that must have values",
       0, 1},
      {"column", table_group, &O::columns, "ROLE=NAME",
       "Names the column for site, lon, lat, date, year, month, day, time, end, value, units, parameter, instrument, "
       "flag, zone, row or "
       "col; "
       "sensors.ROLE is for --sensors, which have a humidity too"},
      {"crs", table_group, &O::crs, "CRS",
       "The coordinate system of a table's places, such as EPSG:32616; degrees if not given"},
      {"encoding", table_group, &O::encoding, "NAME",
       "A table's code page, such as GBK, where it is not Unicode or Windows-1252"},
      {"date-order", table_group, &O::date_order, "mdy|dmy|ymd",
       "For dates such as 03/04/2020, where the column cannot settle it"},
      {"decimal", table_group, &O::decimal, "point|comma", "The decimal mark, where the table cannot settle it"},
      {"header-row",
       table_group,
       {},
       "N",
       "The line of a table's header, from 1; with 0 there is none, and the columns are named 1, 2 and on",
       0,
       1e6},
      {"separator", table_group, {}, "comma|semicolon|tab|bar|space", "What stands between a table's fields"},
      {"sheet",
       table_group,
       {},
       "NAME",
       "A workbook's sheet, by its name or its number from 1; all that hold tables, if not given"},
      {"date-format", table_group, {}, "FORMAT", "How dates are written, as in '%d%b%Y:%H:%M'"},
      {"time-zone",
       table_group,
       {},
       "ZONE",
       "Of times that state none: UTC, -05:00, America/Chicago; local takes any time for local standard time"},
      {"stamps", table_group, {}, "start|end", "Whether a reading's time is the start or the end of its period"},
      {"missing", table_group, {}, "A,...", "Further codes for a missing value, as in 9999,BDL"},
      {"file-name", table_group, {}, "PATTERN", "Takes columns from a table's name, as in '{site}_*_{date}.csv'"},
      {"transform", model_group, &O::transform, "log|sqrt|none",
       "The scale on which the model works; its own, if not given"},
      {"detection-limit", model_group, &O::detection_limit, "X",
       "Where readings of zero or less are censored; the least positive one if not given", 1e-30, 1e30},
      {"sampler", 0, &O::sampler},
      {"proxy", 0, &O::proxy},
      {"slope-covariates", 0, &O::slope_covariates},
      {"taper", 0, &O::taper},
      {"no-taper", 0, &O::no_taper},
      {"no-daily-field", 0, &O::no_daily_field},
      {"independent", 0, &O::independent},
      {"no-proxy", 0, &O::no_proxy},
      {"block-points", 0, &O::block_points},
      {"bias-degree", 0, &O::bias_degree},
      {"coarsen", 0, &O::coarsen},
      {"species", 0, &O::species},
      {"dependence", 0, &O::dependence},
      {"precipitation", 0, &O::precipitation},
      {"gauges", 0, &O::gauges},
      {"hide-precipitation", 0, &O::hide_precipitation},
      {"sensors", 0, &O::sensors},
      {.name = "keep-repeats",
       .group = model_group,
       .help = "Count a row each time, though it exactly repeats an earlier one",
       .changes_readings = true},
      {"prior", structure_group, &O::priors, "NAME=SPEC",
       "A parameter's prior: normal(mean,sd), half_normal(sd), lognormal(mean,sd), gamma(shape,rate), "
       "inv_gamma(shape,scale), uniform(a,b) or fixed(value)"},
      {"parameters-from", single_fit_group, &O::parameters_from, "RUN",
       "Take this run's parameters, with their uncertainty, and sample nothing"},
      {"reach", single_fit_group, &O::reach, "KM",
       "How far from a site an estimate is given where no grid informs it; 100 or more, by the sites' spacing, if not "
       "given",
       0.001, 1e5},
      {"neighbours", 0, &O::neighbours},
      {"knots", 0, &O::knots},
      {"level", level_group, &O::level, "P", "The probability that an interval holds", 0.001, 0.999999, "0.9"},
      {"chains", sampling_group, &O::chains, "N", "Chains, from dispersed starts", 1, 256},
      {"warmup", sampling_group, &O::warmup, "N", "Iterations of warm-up in each chain", 0, 1e7},
      {"thin", sampling_group, &O::thin, "N", "Keep one iteration in N", 1, 1e4},
      {"draws", length_group, &O::draws, "N", "Draws kept in each chain; until converged, if not given", 1, 1e7},
      {"target-ess", length_group, &O::target_ess, "N",
       "Without --draws, stop at this effective sample size, with R-hat under 1.01", 1, 1e7},
      {"max-draws", length_group, &O::max_draws, "N", "Without --draws, stop here even if not converged", 1, 1e7},
      {"save-draws", draws_group, &O::save_draws, "N",
       "Joint draws to keep: in a fit's draws.nc, where up to 100 small ones are kept unasked, or as columns", 0, 1e4},
      {"seed", seed_group, &O::seed, "N", "Of all random numbers; runs of different data never share theirs", 0,
       4294967295.0},
      {"folds", study_group, &O::folds, "FOLDS", "site, site:K, row:K, day:K, block:K or column:NAME"},
      {"test", study_group, &O::test, "FILE...", "Score on these readings, in place of folds"},
      {"shard", study_group, &O::shard, "I/N", "Run share I of N, from 0; then join the shares with merge"},
      {"baselines", validate_group, &O::baselines, "A,...",
       "The baselines to score, or none; all of them if not given"},
      {"vary", sweep_group, &O::vary, "NAME=A;B;C", "A prior or an option, and its values; several give their product"},
      {"keep-runs", keeping_group, &O::keep_runs, "", "Also write each setting as a run folder, runs/0 and on"},
      {"regions", exposure_group, &O::regions, "FILE...",
       "Polygons as GeoJSON, a shapefile or a GeoPackage; without them, the results are maps"},
      {"region-id", exposure_group, &O::region_id, "PROPERTY",
       "What identifies a region; its GEOID or FIPS code, or else its id, if not given"},
      {"population", exposure_group, &O::population, "FILE...",
       "A grid of people, or a table of places and their people, by which the cells are weighted"},
      {"population-variable", exposure_group, &O::population_variable, "NAME",
       "Its variable or column, if it has several"},
      {"population-kind", exposure_group, &O::population_kind, "density|count",
       "What it holds, where its units cannot tell"},
      {"population-step", exposure_group, &O::population_step, "N", "Its step, from 0; the last, if not given", 0, 1e7},
      {"threshold", exposure_group, &O::threshold, "X",
       "Also give the probability of exceeding X, and the days above it", -1e30, 1e30},
      {"standard", exposure_group, &O::standard, "pm25-annual|pm25-24h|ozone",
       "The statistic in this US standard's form, and the probability that it is above the level"},
      {"season",
       exposure_group,
       {},
       "FIRST,LAST",
       "The months of the ozone season, for --standard ozone; those that have readings, if not given",
       1,
       12},
      {"statistic", averages_group, &O::statistic, "NAME",
       "What is taken over a period's days: mean, max, a percentile such as p98, or high4 for the fourth highest"},
      {"by", people_group, &O::by, "COLUMN",
       "A row for each of its values, over all their days, as for one who moved house; several have commas between"},
      {"weight",
       people_group,
       {},
       "COLUMN",
       "With --by: how a day is shared among the rows that have it, as between home and work"},
      {"lags",
       people_group,
       {},
       "A,...",
       "A row for each of these days before a row's date, or spans of them, as in 0,1,0-6"},
      {"quantity", exposure_group, &O::quantity, "NAME", "A species, in place of the total"},
      {"size", simulate_group, &O::size, "T,Y,X", "Days, rows and columns", 1, 73050},
      {"sites", simulate_group, &O::sites, "N", "Monitors; one for every 50 cells, up to 1,000, if not given", 1, 1e5},
      {"sensor-count", simulate_group, &O::sensor_count, "N", "Low-cost sensors, for sensors.csv; none if not given", 1,
       1e5},
      {"calendar", simulate_group, &O::calendar, "regular|irregular",
       "Whether monitors miss days, and open and close, as real ones do; regular if not given"},
      {"backend", machine_group, &O::backend, "auto|cpu|cuda", "Where the lattice is updated and the maps are made"},
      {"threads", machine_group, &O::threads, "N", "All the cores, if not given", 1, 1024},
      {"checkpoint-every", checkpoint_group, &O::checkpoint_every, "SECONDS", "How often a fit saves its state", 0,
       1e9},
      {"out", output_group, &O::out, "PATH", "Where the results go"},
      {"overwrite", output_group, &O::overwrite, "", "Replace earlier results"},
      {"quiet", output_group, &O::quiet, "", "Print only warnings and errors"},
  };
}

unsigned group_of(const models::Flag& flag) {
  switch (flag.also_in) {
    case models::AlsoIn::simulate:
      return structure_group;
    case models::AlsoIn::pair:
      return files_group;
    case models::AlsoIn::predict:
      return model_group | predict_group;
    default:
      return model_group;
  }
}

void add_model_flag(std::vector<Setting>& table, const models::ModelType& type, const models::Flag& flag) {
  auto row = std::ranges::find(table, flag.name, &Setting::name);
  if (row == table.end()) row = table.insert(std::ranges::find(table, "level", &Setting::name), {flag.name, 0});
  if (row->group == 0) {
    *row = {flag.name,  group_of(flag), row->member, flag.shape, flag.help,
            flag.least, flag.most,      flag.usual,  {},         flag.changes_readings};
  } else if (row->models.empty() || row->shape != flag.shape) {
    fail("the model {} gives --{} another meaning than it has", type.name, flag.name);
  }
  row->models.push_back(type.name);
}

}  // namespace

const std::vector<Setting>& settings() {
  static const std::vector<Setting> table = [] {
    std::vector<Setting> all = public_settings();
    for (const models::ModelType& type : models::model_types()) {
      for (const models::Flag& flag : type.flags) add_model_flag(all, type, flag);
    }
    return all;
  }();
  return table;
}

std::vector<const Setting*> input_settings() {
  std::vector inputs{find_setting("grid"), find_setting("monitors"), find_setting("site-list"), find_setting("test"),
                     find_setting("exclude")};
  for (const Setting& setting : settings()) {
    if (setting.takes_files() && !setting.models.empty()) inputs.push_back(&setting);
  }
  return inputs;
}

std::string Setting::full_help() const {
  std::vector<std::string> shown = models;
  std::erase_if(shown, [](const std::string& model) { return models::model_type(model).baseline; });
  return (shown.empty() ? "" : list_of(shown) + ": ") + std::string(help);
}

const Setting* find_setting(std::string_view name) {
  const auto found =
      std::ranges::find(settings(), fold_name(name), [](const Setting& setting) { return fold_name(setting.name); });
  return found == settings().end() ? nullptr : &*found;
}

bool Setting::is_numeric() const { return std::isfinite(least) || std::holds_alternative<int Options::*>(member); }

bool Setting::applies_to(const std::string& model) const {
  if (models.empty() || model.empty()) return true;
  return std::ranges::count(models, models::model_type(model).name) > 0;
}

void Setting::set(Options& options, const std::vector<std::string>& words) const {
  std::vector<std::string> items;
  for (const std::string& word : words) {
    if (shape.find('|') != std::string_view::npos && std::ranges::count(split(shape, '|'), word) == 0) {
      refuse("--{} {} is not known. Choose one of: {}.", name, quoted_text(word), list_of(split(shape, '|')));
    }
    for (std::string& item : is_list() ? split(word, ',') : std::vector{word}) items.push_back(std::move(item));
  }
  if (is_list()) std::erase(items, "");
  if (is_list() && !shape.ends_with("...") && !(items.empty() && !is_numeric()) &&
      items.size() != split(shape, ',').size())
    refuse("--{} takes {} values, as {}, and has {}.", name, split(shape, ',').size(), shape, items.size());
  for (const std::string& item : items) {
    if (!is_list() || shape[0] < 'a') continue;
    const std::vector<std::string> known = split(shape.substr(0, shape.find('.')), ',');
    if (std::ranges::count(known, item) == 0)
      refuse("--{} {} is not known. Give any of: {}.", name, quoted_text(item), list_of(known));
  }
  std::visit(
      [&]<class Pointer>(Pointer pointer) {
        if constexpr (std::is_same_v<Pointer, std::monostate>) {
          std::vector<std::string>& held = options.model_flags[std::string(name)];
          if (!repeatable()) held.clear();
          std::ranges::copy(checked_words(*this, items), std::back_inserter(held));
        } else {
          assign(*this, options.*pointer, items);
        }
      },
      member);
}

std::vector<std::string> Setting::get(const Options& options) const {
  std::vector<std::string> words;
  std::visit(
      [&]<class Pointer>(Pointer pointer) {
        if constexpr (!std::is_same_v<Pointer, std::monostate>) {
          add_words(options.*pointer, words);
        } else if (const auto given = options.model_flags.find(std::string(name)); given != options.model_flags.end()) {
          words = given->second;
        } else if (!usual.empty()) {
          words = split(usual, ',');
        }
      },
      member);
  return words;
}

}  // namespace aerofuse::config
