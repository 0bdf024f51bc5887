#pragma once

// The joint tobit downscalers of Rundel, Schliep, Gelfand and Holland (2015).

#include "models/description.hpp"

namespace aerofuse::models::speciated {

ModelType model_type();
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take);

}  // namespace aerofuse::models::speciated
