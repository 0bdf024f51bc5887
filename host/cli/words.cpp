// A command's flags: how they are shown, and how a call's words are understood.

#include <array>

#include "cli/commands.hpp"
#include "config/flags.hpp"
#include "config/toml.hpp"
#include "core/text.hpp"

namespace aerofuse::cli {
namespace {

/// What a configuration says of a fit's draws, seed and dates is not asked of the fit's averages.
bool stored_by_a_fit(const Command& command, const Flags& stored, std::string_view flag) {
  const bool of_a_fit = command.operand == Operand::folder && (!stored.model.empty() || stored.has("monitors"));
  return of_a_fit &&
         (is_one_of(flag, "save-draws seed") || (command.bit == in::predict && is_one_of(flag, "period from to")));
}

}  // namespace

std::vector<Flag> Command::flags() const {
  std::vector<Flag> taken = config::flag_table();
  std::erase_if(taken, [&](const Flag& flag) { return !takes(flag); });
  return taken;
}

Flags Command::understand(const Call& call) const {
  Flags understood = config::default_flags();
  if (call.flags.contains("config")) {
    // A configuration may serve several commands, and each takes from it only its own flags.
    const Flags stored = config::read_flags(call.flags.at("config").back());
    if (operand == Operand::model) understood.model = stored.model;
    for (const Flag& flag : flags()) {
      if (stored.given(flag.name) && !stored_by_a_fit(*this, stored, flag.name))
        understood.put(flag.name, stored.list(flag.name));
    }
  }
  for (const auto& [name, words] : call.flags) {
    const Flag& flag = *config::find_flag(name);
    config::set_flag(understood, flag, flag.repeatable() || flag.takes_files() ? words : Words{words.back()});
  }
  if (operand == Operand::model && !call.operands.empty()) understood.model = call.operands[0];
  return understood;
}

std::string help_of(const Flag& flag) {
  const std::vector<std::string> models = config::models_with(flag);
  return (models.empty() ? "" : list_of(models) + ": ") + std::string(flag.help) +
         (flag.usual.empty() ? "" : " [" + std::string(flag.usual) + "]");
}

std::string title_of(Section section) {
  return std::array{"Common",
                    "Averages",
                    "Scoring",
                    "Simulation",
                    "Model and results",
                    "Sampling",
                    "Days, units and readings to use",
                    "Files that need explaining",
                    "For some models only",
                    "Running"}
      .at(static_cast<std::size_t>(section));
}

}  // namespace aerofuse::cli
