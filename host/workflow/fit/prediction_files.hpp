#pragma once

// The files of a run that follow from its predictions.

#include "io/run/store.hpp"
#include "models/model.hpp"
#include "workflow/fit/map_files.hpp"
#include "workflow/fit/record.hpp"

namespace aerofuse::workflow {

constexpr std::string_view no_units_warning =
    "The readings have no units, so the results have none, and nothing was converted. State them with --monitor-units.";

/// What was measured, as far as that is known.
Attributes quantity_of(const Readings& readings);
int joint_draws_of(models::Prediction& fit);
/// The readings of fitted.csv: all, or some from a few dozen steps.
std::vector<Reading> sample_of_readings(const Problem& problem);

/// The maps, the draws, the fitted values and the screening. Returns warnings.
std::vector<std::string> write_predictions(io::RunStore& store, Problem& problem, models::Prediction& fit,
                                           const mcmc::Draws* draws, const RunRecord& record, bool converged,
                                           Blanks& blanks, Observer& observer);

}  // namespace aerofuse::workflow
