#pragma once

// Functions of the parameters, of which the log likelihood is nearly a sum. They only speed the sampler.

#include "models/fusion/likelihood/design.hpp"

namespace aerofuse::models::fusion {

/// By Whittle (1954), the log likelihood of a stationary process is about a sum of log v and 1 / v, over its variances
/// v at each frequency. These are such terms for a few distances and frequencies. Before them stand `slot_count`
/// coordinates: the parameters, but each field as its variogram between neighbouring sites, at lags of 0 and 1.
class Spectrum {
 public:
  explicit Spectrum(const Network& network);

  Vector operator()(const Values& values) const;

 private:
  double spacing_;
  double width_;
  double readings_at_a_site_;
  std::vector<double> distances_;
};

}  // namespace aerofuse::models::fusion
