#pragma once

// Stationary Gaussian fields as sums of random waves, each a cosine and a sine with normal amplitudes.

#include "backend/sums.hpp"
#include "core/random.hpp"

namespace aerofuse::spatial {

/// A stratified sample of the spectrum of exp(-d / range) times the taper, so the covariance is exact on average, and
/// close in each draw.
class Waves {
 public:
  Waves(backend::Vector3 origin, double range, double taper, int count, Random& random);

  /// With weights of 0.
  [[nodiscard]] backend::WaveField field(int columns) const;
  /// Of a wave's amplitudes, in a field of unit variance whose range is `stretch` times the sample's.
  [[nodiscard]] float sd(std::size_t wave, double stretch = 1) const;

 private:
  backend::Vector3 origin_;
  std::vector<backend::Vector3> frequencies_;
  std::vector<double> wavenumbers_;  ///< times the range, and without the taper's part
  std::vector<double> variances_;
};

/// A field in each column, with its own range and sill. They share their frequencies, so the ranges should be alike.
backend::WaveField draw_waves(backend::Vector3 origin, std::span<const float> ranges, std::span<const float> sills,
                              double taper, int count, Random& random);

}  // namespace aerofuse::spatial
