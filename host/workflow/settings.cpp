#include "workflow/settings.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/columns.hpp"
#include "io/input_file.hpp"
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
  static const std::vector<Setting> table{
      {"grid", files_group, &O::grid, "FILE...", "The model or satellite grid: IOAPI, CF NetCDF or CSV"},
      {"monitors", files_group, &O::monitors, "FILE...",
       "The readings: plain tables, or downloads from AQS, AirData, RSIG, IMPROVE or NADP"},
      {"covariates", files_group, &O::covariates, "A,...",
       "Variables of the grid's files that enter the true field's mean"},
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
      {"sampler", model_group, &O::sampler, "fast|published", "The converging sampler, or the paper's"},
      {"prior", structure_group, &O::priors, "NAME=SPEC",
       "normal(mean,sd), lognormal(mean,sd), gamma(shape,rate), inv_gamma(shape,scale), uniform(a,b) or fixed(value)"},
      {"neighbours", structure_group, &O::neighbours, "4|8|12", "The cells that each cell depends on"},
      {"knots", structure_group, &O::knots, "T,Y,X",
       "The bias's splines along each axis; a 24th of its length, within 4 to 8, if not given", 1, 4096},
      {"level", level_group, &O::level, "P", "The probability that an interval holds", 0.001, 0.999999},
      {"chains", sampling_group, &O::chains, "N", "Chains, from dispersed starts", 1, 256},
      {"warmup", sampling_group, &O::warmup, "N", "Iterations of warm-up in each chain", 0, 1e7},
      {"thin", sampling_group, &O::thin, "N", "Keep one iteration in N", 1, 1e4},
      {"draws", length_group, &O::draws, "N", "Draws kept in each chain; until converged, if not given", 1, 1e7},
      {"target-ess", length_group, &O::target_ess, "N",
       "Without --draws, stop at this effective sample size, with R-hat under 1.01", 1, 1e7},
      {"max-draws", length_group, &O::max_draws, "N", "Without --draws, stop here even if not converged", 1, 1e7},
      {"seed", seed_group, &O::seed, "N", "Of all random numbers", 0, 4294967295.0},
      {"folds", study_group, &O::folds, "FOLDS", "site, site:K, row:K, day:K, block:K or column:NAME"},
      {"test", study_group, &O::test, "FILE...", "Score on these readings, in place of folds"},
      {"shard", study_group, &O::shard, "I/N", "Run share I of N, from 0; then join the shares with merge"},
      {"baselines", validate_group, &O::baselines, "A,...",
       "The baselines to score, or none; all of them if not given"},
      {"vary", sweep_group, &O::vary, "NAME=A;B;C", "A prior or an option, and its values; several give their product"},
      {"size", simulate_group, &O::size, "T,Y,X", "Days, rows and columns", 1, 73050},
      {"sites", simulate_group, &O::sites, "N", "Monitors; one for every 50 cells, within 20 to 1,000, if not given", 1,
       1e5},
      {"backend", machine_group, &O::backend, "auto|cpu|cuda", "Where the lattice is updated"},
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

void Setting::set(Options& options, const std::vector<std::string>& words) const {
  std::vector<std::string> items;
  for (const std::string& word : words) {
    if (shape.find('|') != std::string_view::npos && std::ranges::count(split(shape, '|'), word) == 0) {
      refuse("--{} {} is not known. Choose one of: {}.", name, quoted_text(word), list_of(split(shape, '|')));
    }
    for (std::string& item : is_list() ? split(word, ',') : std::vector{word}) items.push_back(std::move(item));
  }
  if (is_list()) std::erase(items, "");
  if (is_list() && !shape.ends_with("...") && items.size() != split(shape, ',').size())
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
    if (const auto words = setting.get(options); !words.empty()) setting.set(scratch, words);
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
  for (const std::string& name : options.covariates) {
    if (std::ranges::count(options.covariates, name) > 1)
      refuse("--covariates names {} twice. Give it once.", quoted_text(name));
  }
}

Options prepared(Options options) {
  check_options(options);
  if (options.transform.empty()) options.transform = models::model_type(options.model).default_transform;
  for (auto* files : {&options.grid, &options.monitors, &options.site_list, &options.test}) {
    for (fs::path& path : *files) {
      io::open_input(path);
      // A link keeps its own name, but ".." after a link to a folder must be resolved as the system does.
      path = fs::canonical(fs::absolute(path).parent_path()) / path.filename();
    }
  }
  return options;
}

}  // namespace aerofuse::workflow
