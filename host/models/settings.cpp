#include "models/settings.hpp"

#include <tuple>

namespace aerofuse::models {

bool Settings::differs_only_in_priors(const Settings& other) const {
  const auto rest = [](const Settings& of) {
    return std::tie(of.transform, of.detection_limit, of.level, of.save_draws, of.sampling, of.flags,
                    of.transform_given);
  };
  return rest(*this) == rest(other);
}

}  // namespace aerofuse::models
