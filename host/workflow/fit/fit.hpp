#pragma once

#include "mcmc/run.hpp"
#include "models/model.hpp"

namespace aerofuse::workflow {

/// How long to sample. With targets it is their predictions that are judged; without, the parameters and the field.
mcmc::Plan plan_for(const Options& options, const mcmc::Sampler& sampler, bool judge_targets, int threads);

/// Checked and completed options for a command that fits a model.
Options prepared_for_fit(const Options& options);

}  // namespace aerofuse::workflow
