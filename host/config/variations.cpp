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
bool can_vary(const Setting& setting) {
  constexpr unsigned groups = model_group | structure_group | sampling_group | length_group | seed_group;
  if (setting.changes_readings) return false;
  return ((setting.group & groups) != 0 && !setting.repeatable()) || !setting.models.empty() ||
         setting.name == "variable";
}

}  // namespace

Variations::Variations(const Options& options) : options_(options) {
  std::vector<std::string> allowed;
  for (const mcmc::Parameter& parameter : models::model_type(options.model).parameters)
    allowed.push_back(parameter.name);
  for (const Setting& setting : settings()) {
    if (can_vary(setting) && setting.applies_to(options.model)) allowed.emplace_back(setting.name);
  }
  for (const std::string& flag : options.vary) {
    const Assignment given = parse_assignment(flag, "--vary", "tau_y=fixed(0.5);fixed(2)");
    const auto name = std::ranges::find(allowed, fold_name(given.name), fold_name);
    if (name == allowed.end())
      refuse("--vary cannot vary {}. It can vary: {}.", quoted_text(given.name), list_of(allowed));
    if (std::ranges::count(names_, *name) > 0)
      refuse("--vary names {} twice. Give all its values in one, with ; between.", *name);
    names_.push_back(*name);
    std::vector<std::string>& values = values_.emplace_back(split(given.value, ';'));
    // An empty list is a value.
    if (const Setting* option = find_setting(*name); option == nullptr || !option->is_list() || option->is_numeric())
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

Options Variations::apply(int setting) const {
  Options options = options_;
  const std::vector<std::string> chosen = values(setting);
  for (std::size_t i = 0; i < names_.size(); ++i) {
    if (const Setting* option = find_setting(names_[i])) {
      option->set(options, {chosen[i]});
    } else {
      // A bare number holds the parameter there.
      options.priors.push_back(
          fmt::format("{}={}", names_[i], to_number(chosen[i]) ? "fixed(" + chosen[i] + ")" : chosen[i]));
    }
  }
  check_options(options);
  return options;
}

}  // namespace aerofuse::config
