#pragma once

// Wet deposition and precipitation, from one latent process (Gelfand and Sahu 2008, section 4).

#include "models/description.hpp"

namespace aerofuse::models::deposition {

ModelType model_type();
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take);

}  // namespace aerofuse::models::deposition
