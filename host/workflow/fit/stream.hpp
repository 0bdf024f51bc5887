#pragma once

#include "data/readings.hpp"

namespace aerofuse::workflow {

/// A number that follows from the data, and is added to the seed. Runs of different data would otherwise share their
/// random numbers, and so their draws would be correlated. The order of the rows does not count, nor does rounding.
std::uint32_t stream_of(const Problem& problem, const std::vector<Reading>& rows);

}  // namespace aerofuse::workflow
