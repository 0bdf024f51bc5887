#pragma once

#include "models/model.hpp"

namespace aerofuse::models::gridded {

/// McMillan, Holland, Morara and Feng (2010).
ModelType model_type();

/// Days, rows and columns: those given, checked against the lattice, or else the defaults.
std::vector<int> knots_for(const Options& options, const Shape& shape);

/// Draws from the model a day at a time, so memory does not grow with the days.
void simulate(const Options& options, const Machine& machine, Simulation& simulation, const SimulatedStep& take);

}  // namespace aerofuse::models::gridded
