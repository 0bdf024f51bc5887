#pragma once

#include "models/description.hpp"

namespace aerofuse::models::fusion {

ModelType model_type();
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take);

/// The power that --transform stands for, if it is given.
inline std::optional<double> chosen_power(const Settings& settings) {
  if (!settings.transform_given) return {};
  if (settings.transform == Transform::log) return 0;
  return settings.transform == Transform::sqrt ? 0.5 : 1;
}

}  // namespace aerofuse::models::fusion
