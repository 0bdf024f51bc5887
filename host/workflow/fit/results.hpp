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

/// What a point model's `predict` reads: the problem, and thinned states.
constexpr std::string_view latent_name = "latent.bin";

/// The files that a fit may write.
std::vector<std::string> run_files();

void require_finished_run(const std::filesystem::path& folder);

/// The readings of fitted.csv: all, or some from a few dozen steps.
std::vector<Reading> sample_of_readings(const Problem& problem);

void write_run_report(const io::OutputFolder& folder);

/// Stages a finished fit's files, with run.toml last, and tells the observer how the fit went. `run` may be null.
FitResult write_results(io::Staging& staging, const io::OutputFolder& folder, Problem& problem, models::Fit& fit,
                        const mcmc::Run* run, RunRecord record, Observer& observer);

}  // namespace aerofuse::workflow
