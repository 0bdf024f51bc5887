#pragma once

#include "models/description.hpp"

namespace aerofuse::models::gridded {

/// McMillan, Holland, Morara and Feng (2010).
ModelType model_type();

/// The model's own flags.
struct GriddedSettings {
  /// Checks the knots against the lattice, or else chooses them.
  GriddedSettings(const Flags& flags, const Shape& shape);

  std::vector<int> knots;  ///< days, rows, columns
  int neighbours;
  bool published;
};

/// Draws from the model a day at a time, so memory does not grow with the days.
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take);

}  // namespace aerofuse::models::gridded
