#include "cli/words.hpp"

#include "config/flags.hpp"
#include "core/text.hpp"

namespace aerofuse::cli {
namespace {

/// What a configuration says of a fit's draws, seed and dates is not asked of the fit's averages.
bool stored_by_a_fit(const Command& command, const Options& stored, std::string_view flag) {
  const bool of_a_fit = command.operand == Operand::folder && !(stored.model.empty() && stored.monitors.empty());
  return of_a_fit && (is_one_of(flag, "save-draws seed") || (command.takes("at") && is_one_of(flag, "period from to")));
}

}  // namespace

Invocation understand(const Command& command, Words words) {
  Invocation& call = words.call;
  if (!words.config.empty()) {
    // A configuration may serve several commands, and each takes from it only its own flags.
    const Options stored = read_config(words.config);
    if (command.operand == Operand::model) call.options.model = stored.model;
    for (const config::Setting& setting : config::settings()) {
      const std::vector<std::string> values = setting.get(stored);
      if (!command.takes(setting.name) || values == setting.get({})) continue;
      if (stored_by_a_fit(command, stored, setting.name)) continue;
      setting.set(call.options, values);
      call.given.emplace_back(setting.name);
    }
  }
  for (const auto& [name, values] : words.flags) {
    const config::Setting& setting = *config::find_setting(name);
    setting.set(call.options, setting.repeatable() || setting.takes_files() ? values : std::vector{values.back()});
    call.given.push_back(name);
  }
  if (command.operand == Operand::model && !call.operands.empty()) call.options.model = call.operands[0];
  return std::move(call);
}

}  // namespace aerofuse::cli
