#pragma once

#include "models/description.hpp"

namespace aerofuse::models::fusion {

ModelType model_type();
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take);

/// The power that a --transform stands for.
inline double power_of(Transform transform) {
  if (transform == Transform::log) return 0;
  return transform == Transform::sqrt ? 0.5 : 1;
}

}  // namespace aerofuse::models::fusion
