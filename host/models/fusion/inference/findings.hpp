#pragma once

#include "models/findings.hpp"
#include "models/fusion/inference/pilot.hpp"

namespace aerofuse::models::fusion {

/// The scale, how much the proxy helps, and how far and how long errors reach. `values` are the
/// posterior means, and `step` names a step of the timeline, as "day". `learner` holds the sites from which the
/// parameters were learned, since the proxy's worth takes another search for a mode.
/// It says how much the proxy helps only if there is a `learner`.
Findings findings_of(const Design& whole, const Likelihood* learner, const Priors& priors, const Values& values,
                     const std::string& step);

found::TwoModes two_modes(const Priors& priors, const State& larger, const State& smaller);

}  // namespace aerofuse::models::fusion
