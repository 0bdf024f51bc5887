#pragma once

// Bayesian block kriging (Swall and Davis 2006), and melding (Fuentes and Raftery 2005), which adds the grid as data.

#include "models/description.hpp"

namespace aerofuse::models::kriging {

ModelType kriging_type();
ModelType melding_type();
void simulate(bool melding, const Settings& settings, const Machine& machine, Simulation& simulation,
              const SimulatedStep& take);

}  // namespace aerofuse::models::kriging
