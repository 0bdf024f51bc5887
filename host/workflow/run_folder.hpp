#pragma once

#include "aerofuse/aerofuse.hpp"
#include "io/output.hpp"
#include "mcmc/run.hpp"
#include "models/model.hpp"
#include "workflow/problem.hpp"

namespace aerofuse::workflow {

/// How a run was made, for run.toml.
struct RunRecord {
  Options options;
  std::vector<InputChecksum> inputs;
  std::string device;
  int threads = 1;
  std::vector<std::string> notes;
  std::vector<std::pair<std::string, double>> seconds;
};

/// The files that a fit writes, and those of them that only a sampler's does.
std::vector<std::string> run_files();
std::vector<std::string> sampler_files();

/// Stages a finished fit's files, with run.toml last, and tells the observer how the fit went. `run` may be null.
FitResult write_results(io::Staging& staging, const io::OutputFolder& folder, const Problem& problem, models::Fit& fit,
                        const mcmc::Run* run, RunRecord record, Observer& observer);

}  // namespace aerofuse::workflow
