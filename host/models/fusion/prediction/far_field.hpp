#pragma once

// Far from the monitors the map tends to the calibrated grid. The regression's slope is learned mostly from the
// differences between neighbours, of which a proxy may say little. What it says of whole regions goes into the fields,
// which fade to zero away from the sites. So there the fields tend to their own line on the proxy instead.

#include "models/fusion/likelihood/design.hpp"

namespace aerofuse::models::fusion {

struct FarField {
  double intercept = 0;
  double slope = 0;  ///< on the standardised proxy
  /// As in Scaling. Their sum at a place is the kriging of 1 from the sites: how much of the fields the sites settle.
  double range = 1;
  std::vector<float> weights;  ///< of the network's first sites; empty if there is no proxy

  /// The share of the line that each place takes: 0 among the sites, and 1 far from them.
  [[nodiscard]] Eigen::ArrayXf shares_at(const Network& network, std::span<const backend::Vector3> places,
                                         const backend::Predictor& predictor) const;
  void archive(Archive& archive) { archive(intercept, slope, range, weights); }
};

/// `fields` are the posterior means of the spatial terms at the readings.
FarField find_far_field(const Design& design, const Vector& fields, double range);

}  // namespace aerofuse::models::fusion
