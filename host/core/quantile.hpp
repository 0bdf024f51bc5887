#pragma once

#include <algorithm>
#include <cmath>
#include <vector>

namespace aerofuse {

/// Between the two nearest values, as R's default is. NaN if there is none.
inline double quantile_of(std::vector<double> values, double share) {
  if (values.empty()) return NAN;
  const double rank = share * static_cast<double>(values.size() - 1);
  const auto below = values.begin() + static_cast<long>(rank);
  std::ranges::nth_element(values, below);
  const double part = rank - std::floor(rank);
  return part == 0 ? *below : std::lerp(*below, *std::min_element(below + 1, values.end()), part);
}

inline double median_of(std::vector<double> values) { return quantile_of(std::move(values), 0.5); }

/// From the quartiles, so that wild values do not count. For a normal law it is the standard deviation.
inline double robust_sd(const std::vector<double>& values) {
  return (quantile_of(values, 0.75) - quantile_of(values, 0.25)) / 1.349;
}

}  // namespace aerofuse
