#pragma once

#include "models/fusion/inference/pilot.hpp"

namespace aerofuse::models::fusion {

/// In plain words: the scale, how much the proxy helps, and how far and how long errors reach. `values` are the
/// posterior means, and `step` names a step of the timeline, as "day". `learner` holds the sites from which the
/// parameters were learned, since the proxy's worth takes another search for a mode.
/// It says how much the proxy helps only if there is a `learner`.
std::vector<std::string> findings_of(const Design& whole, const Likelihood* learner, const Priors& priors,
                                     const Values& values, const std::string& step);

/// Names the parameters in which the two modes differ most, and says what became of the second.
std::string describe_second_mode(const Priors& priors, const mcmc::SecondMode& second_mode);

}  // namespace aerofuse::models::fusion
