#pragma once

#include <cstddef>

namespace aerofuse {

/// out = exp(rate in), on the best vectors that the processor has. Below exp(-60) it is 0, which keeps denormal
/// numbers out of the factors. `in` and `out` may be the same memory.
void exponentials(const double* in, double rate, double* out, std::size_t count);

}  // namespace aerofuse
