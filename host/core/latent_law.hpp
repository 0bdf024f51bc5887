#pragma once

#include "core/transform.hpp"

namespace aerofuse {

double normal_cdf(double z);
double normal_quantile(double probability);

/// A Gaussian on the model's scale, and what it implies on the data's.
struct LatentLaw {
  Transform transform = Transform::none;
  double centre = 0;
  double spread = 0;  ///< the standard deviation

  [[nodiscard]] double mean() const;
  [[nodiscard]] double sd() const;
  /// The value `z` standard deviations from the centre.
  [[nodiscard]] double at(double z) const { return to_data_scale(transform, centre + z * spread); }
  /// The continuous ranked probability score: E|X - value| - E|X - X'| / 2.
  [[nodiscard]] double crps(double value) const;
};

}  // namespace aerofuse
