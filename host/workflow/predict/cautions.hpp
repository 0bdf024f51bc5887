#pragma once

#include "workflow/predict/columns.hpp"

namespace aerofuse::workflow {

/// Warns of the rows that are empty or partly so, and refuses a table that has no others.
void report_gaps(const Predictions& out, const Coverage& coverage, const RunPredictor& predictor,
                 const data::Exclusions& exclusions, const std::string& table, Observer& observer);

/// Adds `nearest_km` and the caveats, takes the days with no reading out of `covered`, and warns of both and of the
/// fit.
void add_cautions(const Monitoring& monitoring, const data::Exclusions& exclusions, Predictions& predictions,
                  Observer& observer);

}  // namespace aerofuse::workflow
