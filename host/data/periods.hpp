#pragma once

// Averages over periods longer than the data's own steps.

#include "data/readings.hpp"

namespace aerofuse::data {

struct PeriodRule {
  double completeness;
  /// The values are amounts over their own spans, such as deposition. Their daily mean is scaled to the whole period.
  bool adds_up = false;
};

/// Each cell's mean over the days of each period, if at least `completeness` of them have a value.
Grid on_timeline(Grid grid, const Timeline& timeline, PeriodRule rule);

/// One reading for each site and period: the mean over the days that its readings cover. It is kept if those are at
/// least `completeness` of the days that the site's own schedule, such as one day in three, would cover.
void average_readings(Readings& readings, const Timeline& timeline, PeriodRule rule);

}  // namespace aerofuse::data
