#pragma once

// The statistical downscaler of Chang, Hu and Liu (2014), with a field of each day's own.

#include "models/description.hpp"

namespace aerofuse::models::downscaler {

ModelType model_type();
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take);

}  // namespace aerofuse::models::downscaler
