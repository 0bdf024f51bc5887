#pragma once

// One term may do another's work. The posterior can then have a mode for each way of sharing the work out.

#include "mcmc/target.hpp"
#include "models/fusion/likelihood/design.hpp"

namespace aerofuse::models::fusion {

/// Each turns values into others that give the readings nearly the same covariance.
decltype(mcmc::Target::rivals) rivals_in(const Network& network);

}  // namespace aerofuse::models::fusion
