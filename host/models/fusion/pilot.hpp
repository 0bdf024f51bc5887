#pragma once

// What comes before the sampling: the power, k(s, t), and the posterior's peak.

#include "mcmc/peak.hpp"
#include "models/fusion/evidence.hpp"
#include "runtime/machine.hpp"

namespace aerofuse::models::fusion {

/// A design, with factors on the back end for so many evaluations at once.
class Workbench {
 public:
  Workbench(Design own, const runtime::Machine& machine, int lanes);

  [[nodiscard]] int lanes() const { return static_cast<int>(factors_.size()); }
  [[nodiscard]] backend::Vecchia& factor(int lane) const { return *factors_[lane]; }
  /// The priors must outlive the result.
  [[nodiscard]] mcmc::LogDensities log_posterior(const Priors& priors) const;
  /// Refuses values under which the covariance is singular.
  [[nodiscard]] std::pair<DailyEvidence, Evidence> evidence(const Priors& priors, const Values& values, int lane) const;
  /// Climbs from `values`, until a step gains little for each reading.
  [[nodiscard]] mcmc::Peak rough_peak(const Priors& priors, const Values& values, Matrix covariance = {}) const;

  Design design;

 private:
  std::vector<std::unique_ptr<backend::Vecchia>> factors_;
};

struct Pilot {
  Scaling scaling;
  Values values;
  Matrix covariance;  ///< of the position under the default priors
};

/// Works under the default priors, so that fits under any others share its result. It chooses the power if none is
/// given. It learns the parameters from `part`, if there is one.
Pilot run_pilot(const Network& network, const std::optional<Network>& part, const Features& features,
                std::optional<double> power, const runtime::Machine& machine, int lanes);

}  // namespace aerofuse::models::fusion
