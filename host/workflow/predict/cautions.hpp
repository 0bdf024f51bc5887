#pragma once

#include "workflow/averages/monitoring.hpp"
#include "workflow/predict/forecasts.hpp"

namespace aerofuse::workflow {

/// Adds `nearest_km` and the caveats, takes the days with no reading out of `covered`, and warns of both and of the
/// fit.
void add_cautions(const Monitoring& monitoring, const data::Exclusions& exclusions, Predictions& predictions,
                  Observer& observer);

}  // namespace aerofuse::workflow
