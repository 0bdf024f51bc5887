#pragma once

// What comes before the sampling: the power, any lift, and k(s, t).

#include "models/fusion/likelihood/likelihood.hpp"

namespace aerofuse::models::fusion {

/// Climbs until a step gains little for each reading.
Values rough_mode(const Likelihood& likelihood, const Priors& priors, const Values& from);

/// The default priors, but with the shapes of the short and own terms held. Those terms cannot then take one another's
/// places, or the long field's, so there is one mode, and what is settled at it does not depend on where a climb began.
Priors first_pass_priors(const Design& design);

/// The log of the ratio of the readings' likelihoods, each at its own mode, with some features and without.
struct Worth {
  double gain = NAN;
  double readings = 0;

  /// Chance alone gives a few units.
  [[nodiscard]] bool is_real() const { return gain > 10; }
  /// A refinement must gain more than one odd site can give, and narrow the predictions by enough to matter.
  [[nodiscard]] bool is_clear() const { return gain > 20 && percent() > 0.5; }
  /// By which the predictions are narrower.
  [[nodiscard]] double percent() const { return -100 * std::expm1(-gain / readings); }
};

/// The climbs start from `mode`, which is left at the peak of `with` if that clearly gains, and else of `without`.
Worth worth_of(const std::vector<Reading>& readings, int steps, const Features& with, const Features& without,
               const Learning& learning, std::optional<Values>& mode, const runtime::Machine& machine);

/// The roots of mean squares by step, shrunk toward 1 as far as their spread is only chance.
std::vector<double> step_scales(const Network& network, const Eigen::ArrayXd& squares);

/// Works under the first pass's priors, so that fits under any others share its result. It keeps the power, if one is
/// given. It learns the parameters from `part`, if there is one, starting from `near`, and tells what share of its work
/// is done.
Scaling run_pilot(const Network& network, const std::optional<Network>& part, const Features& features,
                  std::optional<double> power, const std::optional<Values>& near, const runtime::Machine& machine,
                  const std::function<void(double)>& tell);

}  // namespace aerofuse::models::fusion
