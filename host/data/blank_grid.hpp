#pragma once

#include "data/readings.hpp"

namespace aerofuse::data {

/// Square cells of equal area, and no values: over the box, which is west, south, east and north, or else around the
/// readings.
Grid blank_grid(double km, const std::vector<double>& box, const std::vector<Reading>& readings);

}  // namespace aerofuse::data
