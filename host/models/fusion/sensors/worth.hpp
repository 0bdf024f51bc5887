#pragma once

// What the sensors are worth, by the monitors.

#include "models/fusion/sensors/field.hpp"

namespace aerofuse::models::fusion {

/// How the sensors read against the monitors that stand near them, and in humid air.
Findings sensor_findings(const SensorField& sensors, const Network& monitors);

}  // namespace aerofuse::models::fusion
