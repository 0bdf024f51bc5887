#pragma once

// What the sensors are worth, by the monitors.

#include "models/fusion/sensors/field.hpp"

namespace aerofuse::models::fusion {

/// The log of the ratio of the readings' likelihoods, each at its own mode, with the sensors and without.
struct Worth {
  double gain = NAN;
  double readings = 0;

  /// Chance alone gives a few units.
  [[nodiscard]] bool is_real() const { return gain > 10; }
  [[nodiscard]] found::SensorWorth finding() const { return {-100 * std::expm1(-gain / readings), is_real()}; }
};

/// The climbs start from `saved_mode`, which is left at the mode of whichever model is to be used.
Worth weigh_sensors(const std::vector<Reading>& readings, int steps, const Features& with, const Features& without,
                    const Learning& learning, std::optional<mcmc::SavedMode>& saved_mode, const Machine& machine);

/// How the sensors read against the monitors that stand near them, and in humid air.
Findings sensor_findings(const SensorField& sensors, const Network& monitors);

}  // namespace aerofuse::models::fusion
