#include "config/settings.hpp"

#include "config/flags.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "io/input_file.hpp"
#include "io/tables/columns.hpp"
#include "io/tables/zones.hpp"

namespace aerofuse::config {
namespace {

namespace fs = std::filesystem;

constexpr const char* keep_repeats = "keep-repeats";

Interval dates_of(const Options& options) {
  return {options.from.empty() ? all_time.start : io::parse_flag_date(options.from, "--from").start,
          options.to.empty() ? all_time.end : io::parse_flag_date(options.to, "--to").end};
}

void check_setting(const Setting& setting, const Options& options) {
  const std::vector<std::string> words = setting.get(options);
  if (Options scratch; !words.empty()) setting.set(scratch, words);
  if (!setting.applies_to(options.model) && words != setting.get({}))
    refuse("--{} is not a flag of {}, but of {}. Leave it out.", setting.name, options.model,
           split(setting.full_help(), ':')[0]);
  for (const std::string& word : words) {
    if (!setting.models.empty() && setting.shape.starts_with("A,") && std::ranges::count(words, word) > 1)
      refuse("--{} names {} twice. Give it once.", setting.name, quoted_text(word));
  }
}

models::FlagValues flag_values(const Options& options) {
  models::FlagWords words;
  for (const models::Flag& flag : models::model_type(options.model).flags)
    words[std::string(flag.name)] = find_setting(flag.name)->get(options);
  return models::FlagValues(std::move(words));
}

/// Of a flag that has no member.
std::string word_of(std::string_view flag, const Options& options) {
  const std::vector<std::string> words = find_setting(flag)->get(options);
  return words.empty() ? "" : words[0];
}

std::optional<int> integer_of(std::string_view flag, const Options& options) {
  const auto number = to_number(word_of(flag, options));
  return number ? std::optional(static_cast<int>(*number)) : std::nullopt;
}

char separator_of(const Options& options) {
  const std::map<std::string, char> marks{
      {"comma", ','}, {"semicolon", ';'}, {"tab", '\t'}, {"bar", '|'}, {"space", ' '}};
  const auto found = marks.find(word_of("separator", options));
  return found == marks.end() ? '\0' : found->second;
}

double level_of(const Options& options) { return options.level == level_not_given ? 0.9 : options.level; }

}  // namespace

void check_options(const Options& options) {
  for (const auto& [name, words] : options.model_flags) {
    const Setting* setting = find_setting(name);
    if (setting == nullptr || setting->name != name || setting->member.index() != 0)
      refuse("model_flags cannot hold {}: no model has such a flag, or Options has a member for it.",
             quoted_text(name));
  }
  for (const Setting& setting : settings()) check_setting(setting, options);
  const data::ReadSettings reading = read_settings(options);
  if (reading.dates.empty()) refuse("--from {} is after --to {}. Swap them.", options.from, options.to);
  if (options.resolution && !options.grid.empty())
    refuse("Give --grid or --resolution, not both: each sets the cells.");
  if (!options.period.empty()) make_timeline({}, options.period);
  if (const auto& box = options.bbox;
      !box.empty() && !(box[1] >= -90 && box[1] < box[3] && box[3] <= 90 && box[0] != box[2])) {
    refuse("--bbox is west,south,east,north, with south below north and both within -90 to 90.");
  }
  const io::ColumnFinder checks_the_roles({}, {}, reading);
  if (!reading.time_zone.empty()) io::zone_of_flag(reading.time_zone);
  if (!reading.date_format.empty() && !reading.date_order.empty())
    refuse("--date-format gives the order too. Leave out --date-order.");
  if (!options.model.empty()) model_settings(options);
}

Options prepared(Options options) {
  check_options(options);
  const models::ModelType& type = models::model_type(options.model);
  if (options.transform.empty()) options.transform = type.default_transform;
  if (options.period.empty()) options.period = type.default_period;
  options.level = level_of(options);
  if (options.resolution) {
    if (!find_setting("no-proxy")->applies_to(options.model))
      refuse("--resolution gives cells with no values, and {} needs a --grid. Give one, or fit {}.", options.model,
             models::default_model().name);
    if (!options.proxy.empty())
      refuse("A map needs the proxy in every cell, and --resolution gives none. Leave out --proxy, or give a --grid.");
    options.no_proxy = true;
  }
  if (!options.parameters_from.empty())
    options.parameters_from = fs::weakly_canonical(fs::absolute(options.parameters_from));
  for (const Setting* setting : input_settings()) {
    std::vector<std::string> files = setting->get(options);
    for (std::string& file : files) {
      if (!io::is_zarr(file)) io::open_input(file);
      // A link keeps its own name, but ".." after a link to a folder must be resolved as the system does.
      file = fs::canonical(fs::absolute(file).parent_path()) / fs::path(file).filename();
    }
    if (!files.empty()) setting->set(options, files);
  }
  return options;
}

Options with_model(Options options) {
  if (options.model.empty()) options.model = models::default_model().name;
  return options;
}

Options prepared_for_fit(const Options& given) {
  Options options = with_model(given);
  if (models::model_type(options.model).needs_grid && options.grid.empty() && !options.resolution)
    refuse("Give the grid with --grid FILE.");
  if (options.monitors.empty()) refuse("Give the readings with --monitors FILE.");
  return prepared(std::move(options));
}

void enter_older_defaults(Options& options) {
  options.model_flags.try_emplace(keep_repeats, std::vector<std::string>{"true"});
  for (const models::Flag& flag : models::model_type(options.model).flags) {
    const Setting* setting = find_setting(flag.name);
    if (!flag.in_older_runs.empty() && setting->get(options).empty())
      setting->set(options, {std::string(flag.in_older_runs)});
  }
}

bool keeps_repeats(const Options& options) {
  return find_setting(keep_repeats)->get(options) == std::vector<std::string>{"true"};
}

void enter(Options& options, const models::FlagWords& chosen) {
  options.model_flags.try_emplace(keep_repeats, std::vector<std::string>{"false"});
  for (const auto& [name, words] : chosen) find_setting(name)->set(options, words);
  // Of two priors for one parameter, the later holds.
  std::vector<std::string> priors;
  for (const std::string& prior : options.priors) {
    std::erase_if(priors, [&](const std::string& earlier) { return split(earlier, '=')[0] == split(prior, '=')[0]; });
    priors.push_back(prior);
  }
  options.priors = std::move(priors);
}

data::ReadSettings read_settings(const Options& options) {
  const models::ModelType* type = options.model.empty() ? nullptr : &models::model_type(options.model);
  constexpr std::string_view prefix = "sensors.";
  std::vector<std::string> columns;
  std::vector<std::string> sensor_columns;
  for (const std::string& column : options.columns) {
    if (column.starts_with(prefix)) sensor_columns.push_back(column.substr(prefix.size()));
    if (!column.starts_with(prefix)) columns.push_back(column);
  }
  return {.grid = options.grid,
          .variable = options.variable,
          .monitors = options.monitors,
          .site_list = options.site_list,
          .test = options.test,
          .columns = columns,
          .dates = dates_of(options),
          .bbox = options.bbox,
          .period = options.period,
          .utc_offset = options.utc_offset,
          .daily = options.daily,
          .completeness = options.completeness,
          .grid_step = options.grid_step,
          .grid_units = options.grid_units,
          .monitor_units = options.monitor_units,
          .parameter = options.parameter,
          .date_order = options.date_order,
          .decimal = options.decimal,
          .label_column = options.folds.starts_with("column:") ? std::optional(options.folds.substr(7)) : std::nullopt,
          .period_is_default = type != nullptr && options.period == type->default_period,
          .adds_up = type != nullptr && type->adds_up,
          .lists_samples = type == nullptr,
          .gas = gas_named(options.pollutant, options.conditions),
          .crs = options.crs,
          .encoding = options.encoding,
          .resolution = options.resolution,
          .exclude = options.exclude,
          .sensor_columns = sensor_columns,
          .pollutant = fold_name(options.pollutant) == "ozone" ? "o3" : fold_name(options.pollutant),
          .dialect = {integer_of("header-row", options), separator_of(options), word_of("sheet", options)},
          .date_format = word_of("date-format", options),
          .time_zone = word_of("time-zone", options),
          .stamps = word_of("stamps", options),
          .missing = find_setting("missing")->get(options),
          .keep = find_setting("keep")->get(options),
          .file_name = word_of("file-name", options),
          .grid_start = word_of("grid-start", options),
          .grid_layer = integer_of("grid-layer", options)};
}

data::Inputs inputs_of(const Options& options) {
  if (options.model.empty()) return {.covariates = options.covariates};
  return models::model_type(options.model).inputs(flag_values(options));
}

bool follows_proxy(const Options& options) {
  return !models::model_type(options.model).ignores_grid && inputs_of(options).uses_proxy;
}

models::Settings model_settings(const Options& options) {
  return {transform_named(options.transform),
          options.detection_limit,
          mcmc::parse_priors(options.priors, models::model_type(options.model).parameters),
          level_of(options),
          options.save_draws.value_or(0),
          {options.chains, options.warmup, options.draws, options.thin, options.seed, options.target_ess,
           options.max_draws},
          flag_values(options),
          !options.transform.empty()};
}

}  // namespace aerofuse::config
