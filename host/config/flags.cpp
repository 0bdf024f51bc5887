#include "config/flags.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/input_file.hpp"
#include "io/tables/columns.hpp"
#include "models/model.hpp"

namespace aerofuse::workflow {
namespace {

namespace fs = std::filesystem;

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

}  // namespace

const std::vector<Setting>& settings() {
  using O = Options;
  const auto only = [](std::string_view models, Setting setting) {
    setting.models = models;
    return setting;
  };
  static const std::vector<Setting> table{
      {"grid", files_group, &O::grid, "FILE...", "The model or satellite grid: IOAPI, CF NetCDF or CSV"},
      {"monitors", files_group, &O::monitors, "FILE...",
       "The readings: plain tables, or downloads from AQS, AirData, RSIG, IMPROVE or NADP"},
      only("gridded,downscaler,kriging,melding",
           {"covariates", files_group, &O::covariates, "A,...",
            "Variables of the grid's files that enter the mean; for a point model also columns, lon or lat"}),
      {"from", files_group, &O::from, "DATE", "The first day to use"},
      {"to", files_group, &O::to, "DATE", "The last day to use"},
      {"bbox", files_group, &O::bbox, "W,S,E,N", "The region to use, in degrees", -180, 360},
      {"period", files_group, &O::period, "PERIOD",
       "Average over each day, week, month, season, year, or Nd for N days"},
      {"utc-offset", files_group, &O::utc_offset, "HOURS",
       "Local standard time less UTC, for hourly grids; by longitude if not given", -12, 14},
      {"daily", files_group, &O::daily, "mean|mda8",
       "A day's value from hourly steps; mda8, the 8-hour maximum, if the readings are"},
      {"grid-units", files_group, &O::grid_units, "UNITS", "The grid's units, in place of what its file says"},
      {"variable", reading_group, &O::variable, "NAME", "The grid's variable, or a sum such as ASO4I+ASO4J"},
      {"grid-step", reading_group, &O::grid_step, "hour|day|month|year|none",
       "What a step of the grid stands for, where the file cannot tell"},
      {"site-list", reading_group, &O::site_list, "FILE...", "Coordinates, for readings that have only a site"},
      {"monitor-units", reading_group, &O::monitor_units, "UNITS",
       "The units of the results, and of readings that state none"},
      {"parameter", reading_group, &O::parameter, "CODES", "The AQS parameter codes to keep, with commas between"},
      {"completeness", reading_group, &O::completeness, "SHARE", "The share of a day or a period that must have values",
       0, 1},
      {"column", table_group, &O::columns, "ROLE=NAME",
       "Names the column for site, lon, lat, date, end, value, units, row or col"},
      {"date-order", table_group, &O::date_order, "mdy|dmy",
       "For dates such as 03/04/2020, where the column cannot settle it"},
      {"decimal", table_group, &O::decimal, "point|comma", "The decimal mark, where the table cannot settle it"},
      {"transform", model_group, &O::transform, "log|sqrt|none",
       "The scale on which the model works: log for gridded, else none"},
      {"detection-limit", model_group, &O::detection_limit, "X",
       "Where readings of zero or less are censored; the least positive one if not given", 1e-30, 1e30},
      only("gridded",
           {"sampler", model_group, &O::sampler, "fast|published", "The converging sampler, or the paper's"}),
      only("downscaler",
           {"proxy", model_group, &O::proxy, "COLUMN", "The column of the readings that holds the proxy"}),
      only("downscaler",
           {"slope-covariates", model_group, &O::slope_covariates, "A,...", "Covariates of the proxy's slope"}),
      only("downscaler", {"taper", model_group, &O::taper, "KM,KM",
                          "Where the correlations of W1 and W2 end; 100,250 if not given", 0.01, 2e4}),
      only("downscaler", {"no-taper", model_group, &O::no_taper, "", "Plain exponential covariances"}),
      only("downscaler", {"no-daily-field", structure_group, &O::no_daily_field, "",
                          "The published model, with no field of each day's own"}),
      only("downscaler",
           {"independent", model_group, &O::independent, "space,time...", "Effects that have no correlation"}),
      only("downscaler,speciated",
           {"no-proxy", model_group, &O::no_proxy, "", "Leave out the model or satellite values"}),
      only("kriging,melding", {"block-points", structure_group, &O::block_points, "K",
                               "K x K evenly spaced points stand for a cell", 1, 32}),
      only("melding",
           {"bias-degree", model_group, &O::bias_degree, "N", "Of the polynomial in the grid's additive bias", 0, 3}),
      only("melding",
           {"coarsen", model_group, &O::coarsen, "K", "Take the grid as data in means of K x K cells", 1, 1e4}),
      only("speciated",
           {"species", model_group, &O::species, "A,...",
            "Each NAME, or NAME:VARIABLE of the grid; those of the paper's five that the tables hold, if not given"}),
      only("speciated", {"dependence", model_group, &O::dependence, "A,B", "Two species whose fields are correlated"}),
      only("deposition", {"precipitation", model_group, &O::precipitation, "COLUMN",
                          "The column of precipitation; precipitation, if not given"}),
      only("deposition", {"gauges", model_group, &O::gauges, "FILE...", "Sites that measure precipitation alone"}),
      only("deposition", {"hide-precipitation", model_group, &O::hide_precipitation, "",
                          "Predict as if precipitation were unknown there"}),
      {"prior", structure_group, &O::priors, "NAME=SPEC",
       "normal(mean,sd), lognormal(mean,sd), gamma(shape,rate), inv_gamma(shape,scale), uniform(a,b) or fixed(value)"},
      only("gridded", {"neighbours", structure_group, &O::neighbours, "4|8|12", "The cells that each cell depends on"}),
      only("gridded",
           {"knots", structure_group, &O::knots, "T,Y,X",
            "The bias's splines along each axis; a 24th of its length, within 4 to 8, if not given", 1, 4096}),
      {"level", level_group, &O::level, "P", "The probability that an interval holds", 0.001, 0.999999},
      {"chains", sampling_group, &O::chains, "N", "Chains, from dispersed starts", 1, 256},
      {"warmup", sampling_group, &O::warmup, "N", "Iterations of warm-up in each chain", 0, 1e7},
      {"thin", sampling_group, &O::thin, "N", "Keep one iteration in N", 1, 1e4},
      {"draws", length_group, &O::draws, "N", "Draws kept in each chain; until converged, if not given", 1, 1e7},
      {"target-ess", length_group, &O::target_ess, "N",
       "Without --draws, stop at this effective sample size, with R-hat under 1.01", 1, 1e7},
      {"max-draws", length_group, &O::max_draws, "N", "Without --draws, stop here even if not converged", 1, 1e7},
      {"save-draws", draws_group, &O::save_draws, "N",
       "Joint draws of the surface to keep in draws.nc; up to 100 where they are small, if not given", 0, 1e4},
      {"seed", seed_group, &O::seed, "N", "Of all random numbers", 0, 4294967295.0},
      {"folds", study_group, &O::folds, "FOLDS", "site, site:K, row:K, day:K, block:K or column:NAME"},
      {"test", study_group, &O::test, "FILE...", "Score on these readings, in place of folds"},
      {"shard", study_group, &O::shard, "I/N", "Run share I of N, from 0; then join the shares with merge"},
      {"baselines", validate_group, &O::baselines, "A,...",
       "The baselines to score, or none; all of them if not given"},
      {"vary", sweep_group, &O::vary, "NAME=A;B;C", "A prior or an option, and its values; several give their product"},
      {"regions", exposure_group, &O::regions, "FILE...", "GeoJSON polygons; without them, the results are maps"},
      {"population", exposure_group, &O::population, "FILE...", "A grid of people, by which the cells are weighted"},
      {"population-variable", exposure_group, &O::population_variable, "NAME", "Its variable, if it has several"},
      {"population-kind", exposure_group, &O::population_kind, "density|count",
       "What it holds, where its units cannot tell"},
      {"population-step", exposure_group, &O::population_step, "N", "Its step, from 0; the last, if not given", 0, 1e7},
      {"threshold", exposure_group, &O::threshold, "X",
       "Also give the probability of exceeding X, and the days above it", -1e30, 1e30},
      {"quantity", exposure_group, &O::quantity, "NAME", "A species, in place of the total"},
      {"size", simulate_group, &O::size, "T,Y,X", "Days, rows and columns", 1, 73050},
      {"sites", simulate_group, &O::sites, "N", "Monitors; one for every 50 cells, up to 1,000, if not given", 1, 1e5},
      {"backend", machine_group, &O::backend, "auto|cpu|cuda", "Where the lattice is updated and the maps are made"},
      {"threads", machine_group, &O::threads, "N", "All the cores, if not given", 1, 1024},
      {"checkpoint-every", checkpoint_group, &O::checkpoint_every, "SECONDS", "How often a fit saves its state", 0,
       1e9},
      {"out", output_group, &O::out, "PATH", "Where the results go"},
      {"overwrite", output_group, &O::overwrite, "", "Replace earlier results"},
      {"quiet", output_group, &O::quiet, "", "Print only warnings and errors"},
  };
  return table;
}

const Setting* find_setting(std::string_view name) {
  const auto found =
      std::ranges::find(settings(), fold_name(name), [](const Setting& setting) { return fold_name(setting.name); });
  return found == settings().end() ? nullptr : &*found;
}

bool Setting::is_numeric() const { return std::isfinite(least) || std::holds_alternative<int Options::*>(member); }

bool Setting::applies_to(const std::string& model) const {
  if (models.empty() || model.empty()) return true;
  return std::ranges::count(split(models, ','), models::model_type(model).baseline ? "gridded" : model) > 0;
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
  std::visit([&](auto pointer) { assign(*this, options.*pointer, items); }, member);
}

std::vector<std::string> Setting::get(const Options& options) const {
  std::vector<std::string> words;
  std::visit([&](auto pointer) { add_words(options.*pointer, words); }, member);
  return words;
}

void check_options(const Options& options) {
  Options scratch;
  for (const Setting& setting : settings()) {
    const auto words = setting.get(options);
    if (!words.empty()) setting.set(scratch, words);
    if (!setting.applies_to(options.model) && words != setting.get({}))
      refuse("--{} is not a flag of {}, but of {}. Leave it out.", setting.name, options.model,
             list_of(split(setting.models, ',')));
  }
  const auto day = [](const std::string& text, std::string_view flag) {
    return text.empty() ? std::nullopt : std::optional(io::parse_flag_date(text, flag));
  };
  const auto from = day(options.from, "--from");
  const auto to = day(options.to, "--to");
  if (from && to && from > to) refuse("--from {} is after --to {}. Swap them.", options.from, options.to);
  if (!options.period.empty()) make_timeline({}, options.period);
  if (const auto& box = options.bbox;
      !box.empty() && !(box[1] >= -90 && box[1] < box[3] && box[3] <= 90 && box[0] != box[2])) {
    refuse("--bbox is west,south,east,north, with south below north and both within -90 to 90.");
  }
  const io::ColumnFinder checks_the_roles({}, {}, options);
  if (!options.model.empty()) mcmc::parse_priors(options.priors, models::model_type(options.model).parameters);
  for (const char* flag : {"covariates", "slope-covariates", "species", "dependence"}) {
    const std::vector<std::string> names = find_setting(flag)->get(options);
    for (const std::string& name : names) {
      if (std::ranges::count(names, name) > 1) refuse("--{} names {} twice. Give it once.", flag, quoted_text(name));
    }
  }
  for (const std::string& name : options.independent) {
    if (name != "space" && name != "time")
      refuse("--independent {} is not known. Give space, time or both.", quoted_text(name));
  }
}

Options prepared(Options options) {
  check_options(options);
  const models::ModelType& type = models::model_type(options.model);
  if (options.transform.empty()) options.transform = type.default_transform;
  if (type.reads == models::Reads::species && options.period.empty()) options.period = "week";
  for (auto* files : {&options.grid, &options.monitors, &options.site_list, &options.test, &options.gauges}) {
    for (fs::path& path : *files) {
      io::open_input(path);
      // A link keeps its own name, but ".." after a link to a folder must be resolved as the system does.
      path = fs::canonical(fs::absolute(path).parent_path()) / path.filename();
    }
  }
  return options;
}

}  // namespace aerofuse::workflow
