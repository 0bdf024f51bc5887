#include "config/variations.hpp"

#include <algorithm>

#include "config/flags.hpp"
#include "config/settings.hpp"
#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/text.hpp"

namespace aerofuse::config {
namespace {

/// What changes the readings would make the settings' scores incomparable.
bool can_vary(const Flag& flag) {
  if (flag.changes_readings || (flag.commands & in::sweep) == 0 || flag.name == "level") return false;
  return ((flag.section == Section::model || flag.section == Section::sampling) && !flag.repeatable()) ||
         !models_with(flag).empty() || flag.name == "variable";
}

}  // namespace

Variations::Variations(const Flags& flags) : flags_(flags) {
  std::vector<std::string> allowed;
  for (const mcmc::Parameter& parameter : models::model_type(flags.model).parameters) allowed.push_back(parameter.name);
  for (const Flag& flag : flag_table()) {
    if (can_vary(flag) && applies_to(flag, flags.model)) allowed.emplace_back(flag.name);
  }
  for (const std::string& flag : flags.list("vary")) {
    const Assignment given = parse_assignment(flag, "--vary", "tau_y=fixed(0.5);fixed(2)");
    const auto name = std::ranges::find(allowed, fold_name(given.name), fold_name);
    if (name == allowed.end())
      refuse("--vary cannot vary {}. It can vary: {}.", quoted_text(given.name), list_of(allowed));
    if (std::ranges::count(names_, *name) > 0)
      refuse("--vary names {} twice. Give all its values in one, with ; between.", *name);
    names_.push_back(*name);
    std::vector<std::string>& values = values_.emplace_back(split(given.value, ';'));
    // An empty list is a value.
    if (const Flag* option = find_flag(*name); option == nullptr || !option->is_list() || option->is_numeric())
      std::erase(values, "");
    if (values.empty()) refuse("--vary gives {} no value. List them with ; between.", *name);
    if (values.size() * count_ > limits::sweep_settings)
      refuse("--vary gives more settings than the limit of {}. Use fewer values.", limits::sweep_settings);
    count_ *= static_cast<int>(values.size());
  }
}

std::vector<std::string> Variations::values(int setting) const {
  std::vector<std::string> chosen;
  std::size_t stride = count_;
  for (const auto& values : values_) {
    stride /= values.size();
    chosen.push_back(values[setting / stride % values.size()]);
  }
  return chosen;
}

Flags Variations::apply(int setting) const {
  Flags flags = flags_;
  const std::vector<std::string> chosen = values(setting);
  for (std::size_t i = 0; i < names_.size(); ++i) {
    if (const Flag* option = find_flag(names_[i])) {
      set_flag(flags, *option, {chosen[i]});
    } else {
      // A bare number holds the parameter there.
      set_flag(flags, *find_flag("prior"),
               {fmt::format("{}={}", names_[i], to_number(chosen[i]) ? "fixed(" + chosen[i] + ")" : chosen[i])});
    }
  }
  check_flags(flags);
  return flags;
}

}  // namespace aerofuse::config
