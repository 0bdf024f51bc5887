#pragma once

#include <span>

#include "core/power_scale.hpp"

namespace aerofuse {

/// The mean concentration of points that have these means and variances on a scale that is standardised, as
/// (g - centre) / sd. It runs on the best vectors that the processor has. A NaN gives a NaN.
void power_means(const PowerScale& scale, double centre, double sd, const float* means, const float* variances,
                 std::span<float> out);

}  // namespace aerofuse
