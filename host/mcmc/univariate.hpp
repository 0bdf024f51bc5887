#pragma once

// Exact updates of one parameter.

#include <functional>

#include "core/random.hpp"
#include "mcmc/prior.hpp"

namespace aerofuse::mcmc {

/// One slice-sampling step (Neal 2003) on prior times likelihood. `width` is on the prior's unbounded scale.
double slice_step(const Prior& prior, double current, double width, const std::function<double(double)>& log_likelihood,
                  Random& random);

/// Updates the variance of `count` centred normals whose squares add up to `squares`; in closed form where it can.
double draw_variance(const Prior& prior, double current, double count, double squares, Random& random);

}  // namespace aerofuse::mcmc
