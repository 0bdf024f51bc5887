#include "cli/help.hpp"

#include <algorithm>
#include <array>

#include "core/text.hpp"

namespace aerofuse::cli {
namespace {

struct Section {
  std::string_view title;
  std::string_view names;  ///< these come first, whatever their groups
  unsigned groups = 0;
};

constexpr std::string_view of_some_models = "For some models only";

constexpr std::array sections{
    Section{"Common",
            "at monitors grid variable sensors covariates from to bbox resolution folds vary regions population period "
            "size sites out overwrite config json"},
    Section{"Averages", "", config::exposure_group | config::averages_group | config::people_group},
    Section{"Scoring", "", config::study_group | config::validate_group | config::sweep_group | config::keeping_group},
    Section{"Simulation", "", config::simulate_group},
    Section{"Model and results", "",
            config::model_group | config::structure_group | config::single_fit_group | config::level_group |
                config::draws_group},
    Section{"Sampling", "", config::sampling_group | config::length_group | config::seed_group},
    Section{"Days, units and readings to use", "parameter keep keep-repeats completeness monitor-units",
            config::files_group},
    Section{"Files that need explaining", "", config::reading_group | config::table_group},
    Section{of_some_models, ""},
    Section{"Running", "", ~0U}};

const Section& section_of(const FlagHelp& flag) {
  const auto* named = std::ranges::find_if(sections, [&](const Section& of) { return is_one_of(flag.name, of.names); });
  if (named != sections.end()) return *named;
  if (!flag.setting->models.empty()) return *std::ranges::find(sections, of_some_models, &Section::title);
  return *std::ranges::find_if(sections, [&](const Section& of) { return (of.groups & flag.setting->group) != 0; });
}

std::string help_of(const config::Setting& setting) {
  const std::vector<std::string> usual =
      setting.usual.empty() ? setting.get({}) : std::vector{std::string(setting.usual)};
  return setting.full_help() + (usual.empty() || setting.is_switch() ? "" : " [" + usual[0] + "]");
}

}  // namespace

std::vector<FlagHelp> flags_of(const Command& command) {
  std::vector<FlagHelp> flags;
  if (command.takes("at")) flags.push_back({"at", "FILE", "A table with lon and lat, and perhaps date and end"});
  if (command.takes("json")) flags.push_back({"json", "", "Print JSON"});
  if (command.takes_config())
    flags.push_back({"config", "FILE", "A TOML file with any of these settings; those given here win"});
  for (const config::Setting& setting : config::settings()) {
    if (command.takes(setting.name))
      flags.push_back({std::string(setting.name), std::string(setting.shape), help_of(setting), "", &setting});
  }
  for (FlagHelp& flag : flags) flag.section = section_of(flag).title;
  std::ranges::stable_sort(flags, {}, [](const FlagHelp& flag) {
    const Section& section = section_of(flag);
    const std::vector<std::string> names = split(section.names, ' ');
    return std::pair(&section, std::ranges::find(names, flag.name) - names.begin());
  });
  return flags;
}

}  // namespace aerofuse::cli
