#pragma once

#include <cstddef>
#include <span>

namespace aerofuse {

/// out = exp(rate in), on the best vectors that the processor has. Below exp(-60) it is 0, which keeps denormal
/// numbers out of the factors. `in` and `out` may be the same memory.
void exponentials(const double* in, double rate, double* out, std::size_t count);

/// In place. The first gives 0 below -80 and NaN above 80, and the second NaN for what is not positive and finite.
void take_exponentials(std::span<float> values);
void take_logarithms(std::span<float> values);

}  // namespace aerofuse
