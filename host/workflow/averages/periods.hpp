#pragma once

// The periods that a run is averaged over.

#include "data/settings.hpp"
#include "workflow/averages/statistic.hpp"

namespace aerofuse::workflow {

/// By --period, or else the run's own steps, cut to the run and to --from and --to.
Timeline periods_for(const Timeline& steps, const data::ReadSettings& asked);
/// By --period, or else one for all the days. They keep any days of --from and --to that the run lacks.
Timeline periods_as_asked(const Timeline& steps, const data::ReadSettings& asked);
/// Of a --from or a --to that lies beyond the run. `outcome` says what becomes of those days.
void warn_of_dates_beyond(const Timeline& steps, const data::ReadSettings& asked, std::string_view outcome,
                          Observer& observer);

/// A result is the mean over the years of the mean over their parts of a statistic. Most have one of each.
struct Window {
  struct Year {
    Timeline parts;
    bool complete = true;  ///< else it counts only where it shows an exceedance
  };

  Interval whole;
  std::vector<Year> years{{{whole}}};
  double days = whole.days();  ///< of which `covered` is a share
  Timeline off_season;         ///< which are not among those
};

}  // namespace aerofuse::workflow
