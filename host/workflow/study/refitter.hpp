#pragma once

#include <deque>

#include "mcmc/importance.hpp"
#include "mcmc/run.hpp"
#include "workflow/study/study.hpp"

namespace aerofuse::workflow {

/// What a study keeps of a fit, whose `run` is null if it needs no sampling. `weights` are its draws', or empty.
JobResult summarise(models::Fit& fit, const mcmc::Run* run, const mcmc::Verdict& verdict, Transform transform,
                    std::span<const double> weights = {});

/// Fits one set of readings under one setting after another, each by the cheapest sound way: by reweighting an
/// earlier setting's draws, or else from the last one's chains.
class Refitter {
 public:
  /// The model must have no other use while this lives. With targets, it is their predictions that must converge.
  Refitter(models::Model& model, std::vector<Reading> readings, std::vector<Reading> targets, int threads,
           std::filesystem::path scratch_folder, Observer& observer);

  /// After a failure, the next setting starts cold.
  JobResult reach(int setting, const models::Settings& settings);

 private:
  struct Fitted {
    int setting;
    models::Settings settings;
    std::unique_ptr<models::Fit> fit;
    std::unique_ptr<mcmc::Run> run;
    mcmc::Verdict verdict;
    int first_length = 0;  ///< its draws, before any were added for other settings
  };

  std::optional<JobResult> reweight(Fitted& base, const models::Settings& settings);

  models::Model& model_;
  std::vector<Reading> readings_;
  std::vector<Reading> targets_;
  int threads_;
  std::filesystem::path scratch_folder_;
  Observer& observer_;
  std::deque<Fitted> fitted_;  ///< the latest first
  bool chains_ready_ = false;
};

}  // namespace aerofuse::workflow
