#pragma once

#include <algorithm>
#include <cmath>

namespace aerofuse {

/// g(y) = ((y + shift)^power - 1) / power, which is the logarithm at a power of 0. The power is 0, 1/4, 1/2 or 1.
struct PowerScale {
  double power = 1;
  double shift = 1;

  /// Lower values count as this one, short of where g ends.
  [[nodiscard]] double floor() const { return power == 1 ? -HUGE_VAL : -shift / 2; }

  [[nodiscard]] double to_latent(double value) const {
    const double shifted = std::max(value, floor()) + shift;
    if (power == 0) return std::log(shifted);
    if (power == 1) return shifted - 1;
    return ((power == 0.5 ? std::sqrt(shifted) : std::sqrt(std::sqrt(shifted))) - 1) / power;
  }

  /// Never negative.
  [[nodiscard]] double to_data(double latent) const {
    double value = power == 0 ? std::exp(latent) : std::max(1 + power * latent, 0.0);
    if (power == 0.5 || power == 0.25) value *= value;
    if (power == 0.25) value *= value;
    return std::max(value - shift, 0.0);
  }

  /// g'(value)
  [[nodiscard]] double slope(double value) const { return std::pow(std::max(value, floor()) + shift, power - 1); }
};

}  // namespace aerofuse
