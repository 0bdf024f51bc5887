#pragma once

#include "aerofuse/aerofuse.hpp"
#include "io/run/store.hpp"
#include "mcmc/run.hpp"
#include "models/description.hpp"
#include "workflow/fit/stored_fit.hpp"
#include "workflow/inputs.hpp"

namespace aerofuse::workflow {

constexpr std::string_view no_units_warning =
    "The readings have no units, so the results have none, and nothing was converted. State them with --monitor-units.";

/// How a run was made, for run.toml.
struct RunRecord {
  Options options;
  std::vector<InputChecksum> inputs;
  std::string device;
  int threads = 1;
  std::vector<std::string> notes;
  std::vector<std::pair<std::string, double>> seconds;
  const Lender* lender = nullptr;

  /// The flags that would make the run again.
  [[nodiscard]] std::string settings_text() const;
};

/// The files that a fit of any model may write.
std::vector<std::string> run_files();
void require_finished_run(const std::filesystem::path& folder);
/// The flags of a finished run, with the level that `asked` gives, if it gives one, and a seed that follows from both.
Options options_of_run(const io::RunStore& run, const Options& asked);
/// For a command that takes the draws of draws.nc.
void warn_of_idle_seed(const Options& asked, Observer& observer);
/// The readings of fitted.csv: all, or some from a few dozen steps.
std::vector<Reading> sample_of_readings(const Problem& problem);
void write_run_report(const io::OutputFolder& folder, int threads);

/// Stores a finished fit's results, with run.toml last, and tells the observer how the fit went. `run` may be null.
FitResult write_results(io::RunStore& store, Problem& problem, models::Fit& fit, const mcmc::Run* run, RunRecord record,
                        Observer& observer);

}  // namespace aerofuse::workflow
