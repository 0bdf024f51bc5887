#pragma once

// Functions of the parameters, of which the log likelihood is nearly a sum. They only speed the sampler.

#include "mcmc/target.hpp"
#include "models/fusion/likelihood/design.hpp"

namespace aerofuse::models::fusion {

/// By Whittle (1954), the log likelihood of a stationary process is about a sum of log v and 1 / v, over its variances
/// v at each frequency. These are such variances, for a few distances and frequencies. One system of coordinates has
/// each term's part in the quick changes between neighbouring sites, which add up. The other has the parameters' logs.
class Spectrum {
 public:
  explicit Spectrum(const Network& network);

  mcmc::Descriptors operator()(const Eigen::ArrayXXf& values) const;

 private:
  /// The spectrum of AR(1) processes. Last is the variance of their mean over the steps, times the count of those.
  [[nodiscard]] Eigen::ArrayXXf powers_of(const Eigen::ArrayXf& rho) const;

  float spacing_;
  float width_;
  float steps_;
  std::vector<float> distances_;
  std::vector<float> chords_;  ///< 2 - 2 cos of the angle that each frequency turns in a step
};

}  // namespace aerofuse::models::fusion
