#pragma once

#include "core/power_scale.hpp"
#include "core/transform.hpp"

namespace aerofuse {

double normal_cdf(double z);
double normal_quantile(double probability);

/// A Gaussian on the model's scale, and what it implies on the data's.
struct LatentLaw {
  Transform transform = Transform::none;
  double centre = 0;
  double spread = 0;  ///< the standard deviation
  double zero = 0;    ///< under log, the probability of exactly zero; the Gaussian has the rest
  PowerScale scale;   ///< under `power`
  /// Under `power`, another Gaussian that holds instead with some probability.
  struct Alternative {
    double probability = 0;
    double centre = 0;
    double spread = 0;
  } alternative;

  [[nodiscard]] double mean() const;
  [[nodiscard]] double sd() const;
  /// The quantile that a standard normal has at `z`.
  [[nodiscard]] double at(double z) const;
  /// The probability of a value under this one, given that it is not an exact zero; NaN if the scale cannot hold it.
  [[nodiscard]] double below(double value) const;
  /// The continuous ranked probability score: E|X - value| - E|X - X'| / 2.
  [[nodiscard]] double crps(double value) const;
};

}  // namespace aerofuse
