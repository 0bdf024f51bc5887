#pragma once

// The one loop that owns warm-up, thinning, the stopping rule, progress, checkpoints and interrupts.

#include <functional>
#include <optional>
#include <string>

#include "aerofuse/observer.hpp"
#include "mcmc/diagnostics.hpp"
#include "mcmc/sampler.hpp"
#include "mcmc/settings.hpp"

namespace aerofuse::mcmc {

/// R-hat must be under `r_hat`, and both effective sizes at least `ess`.
struct Criterion {
  Role role;
  double r_hat;
  double ess;
};

struct Plan {
  int chains = 4;
  int warmup = 0;
  int thin = 1;
  std::optional<int> draws;  ///< if empty, until the criteria are met
  int max_draws = 0;
  std::vector<Criterion> criteria;
  int threads = 1;
  std::filesystem::path scratch_folder;  ///< empty to keep all draws in memory
  double patience = 600;                 ///< seconds; a run that will take longer says so
};

/// How long to sample. With targets it is their predictions that are judged; without, the parameters and the field.
Plan plan_for(const SamplingSettings& settings, const Sampler& sampler, bool judge_targets, int threads);

/// How the note on a slow run begins.
constexpr std::string_view slow_fit_notice = "This fit is slow";

/// How the draws stand against a plan's criteria.
struct Verdict {
  bool converged = true;
  double largest_r_hat = 0;  ///< NaN if the draws are too few to tell
  double least_ess = 0;
  std::string worst;               ///< the quantity that is furthest from its criterion
  std::vector<Summary> summaries;  ///< by column; only the parameters and the judged quantities are filled in
  Criterion of_largest{};          ///< that the largest R-hat is held to
};

class Run {
 public:
  Run(Sampler& sampler, Plan plan);

  /// Samples until the plan is met. `save` is called every `save_seconds`, and before throwing Interrupted,
  /// unless an iteration is too slow to wait for. Such iterations are saved as they end.
  void advance(Observer& observer, const std::function<void()>& save = {}, double save_seconds = 0);
  /// Sets a new length, for a later `advance`.
  void extend_to(int draws) { plan_.draws = draws; }
  [[nodiscard]] Verdict verdict() const;
  [[nodiscard]] const Draws& draws() const { return draws_; }
  [[nodiscard]] const Plan& plan() const { return plan_; }
  void archive(Archive& archive);

  struct Seconds {
    double start = 0;
    double warmup = 0;
    double sampling = 0;
  };
  [[nodiscard]] const Seconds& seconds() const { return seconds_; }

 private:
  [[nodiscard]] long iterations_for(int draws) const { return plan_.warmup + static_cast<long>(draws) * plan_.thin; }
  /// The next count of iterations at which the loop must look up. It never depends on the clock.
  [[nodiscard]] long next_stop() const;
  [[nodiscard]] long expected_iterations() const;
  /// Once, if the pace so far or the work in hand, which has taken `pending` seconds, foretells a long run.
  void tell_if_slow(Observer& observer, double pending);
  /// The draws before those count as warm-up.
  void keep_latest(int count);
  void plan_first_check();
  void iterate(long count);
  bool finished();
  bool criteria_met();

  Sampler& sampler_;
  Plan plan_;
  Draws draws_;
  bool started_ = false;
  bool told_slow_ = false;
  long done_ = 0;
  int next_check_;
  int suspect_ = -1;  ///< the column that failed the last check
  double expected_draws_;
  Seconds seconds_;
};

}  // namespace aerofuse::mcmc
