#pragma once

// Values that are far outside the physical range. With no units to go by, they are judged against the median.

#include "aerofuse/observer.hpp"
#include "data/readings.hpp"

namespace aerofuse::data {

void warn_of_wild_readings(const Readings& readings, Observer& observer);
void warn_of_wild_cells(const Grid& grid, Observer& observer);

}  // namespace aerofuse::data
