#include "models/settings.hpp"

#include <cmath>
#include <tuple>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::models {

const std::vector<std::string>& FlagValues::list(const std::string& name) const {
  const auto found = words_.find(name);
  if (found == words_.end()) fail("the model has not declared the flag --{}", name);
  return found->second;
}

std::vector<double> FlagValues::numbers(const std::string& name) const {
  std::vector<double> values;
  for (const std::string& word : list(name)) values.push_back(to_number(word).value_or(NAN));
  return values;
}

bool Settings::differs_only_in_priors(const Settings& other) const {
  const auto rest = [](const Settings& of) {
    return std::tie(of.transform, of.detection_limit, of.level, of.save_draws, of.sampling, of.flags,
                    of.transform_given);
  };
  return rest(*this) == rest(other);
}

}  // namespace aerofuse::models
