#pragma once

// Prediction at many places from many draws. A buffer holds a few layers, and a layer holds a Gaussian's mean and
// variance for each place and draw. They stay on the back end: only their moments, or a block of places, come back.

#include <cstdint>
#include <span>
#include <vector>

#include "backend/lattice.hpp"
#include "backend/location.hpp"

namespace aerofuse::backend {

/// Compressed rows, with rising columns in each.
struct SparseRows {
  std::vector<int> starts{0};
  std::vector<int> columns;
  std::vector<double> values;

  [[nodiscard]] int rows() const { return static_cast<int>(starts.size()) - 1; }
};

/// A process with correlation exp(-d / range) and data v at the sites, whose covariance is S = L L'.
struct DenseKriging {
  float range = 1;
  std::vector<Location> sites;
  int draws = 0;
  std::vector<float> weights;         ///< S^-1 v, as (site, draw)
  std::vector<float> inverse_factor;  ///< L^-1 by rows, with its zeros; empty if no variance is wanted
};

/// Likewise under a Wendland taper, where the solves are left to the back end. Sites are in the factor's order.
struct TaperedKriging {
  float range = 1;
  float taper = 1;
  SparseRows factor;  ///< L
  int draws = 0;
  std::vector<double> values;  ///< v, as (site, draw)
  bool with_variance = true;
};

/// One of those, made ready by a back end for any number of its buffers.
class Kriger {
 public:
  virtual ~Kriger() = default;
};

/// For each of the kriger's draws, the buffer's draw that it is and the process's variance in it.
struct KrigedDraws {
  std::vector<int> draws;
  std::vector<float> sills;
};

/// A stationary Gaussian field for each draw: the sum over its waves of weight R cos(2 pi (frequency . offset + U)),
/// with R Rayleigh and U uniform from the back end's noise.
struct Waves {
  Vector3 origin;
  int count = 0;                     ///< for each draw; a multiple of 16
  std::vector<Vector3> frequencies;  ///< cycles per km, as (draw, wave)
  std::vector<float> weights;
  std::uint32_t seed = 0;
  std::uint32_t stream = 0;
};

struct Wave {
  float amplitude;
  float phase;  ///< in cycles
};

AEROFUSE_HOST_DEVICE Wave wave_from(float weight, std::uint32_t radial, std::uint32_t angular) {
  const float uniform = static_cast<float>((radial >> 1U) | 1U) * 0x1p-31F;
  return {weight * sqrtf(-2.0F * logf(uniform)), static_cast<float>(angular >> 8U) * 0x1p-24F};
}

struct PredictionSpec {
  std::span<const Location> places;
  int draws = 1;
  int layers = 1;
  int threads = 1;

  [[nodiscard]] double bytes() const { return 8.0 * static_cast<double>(places.size()) * draws * layers; }
};

/// Adds (constant[draw] + slope[draw] feature[place]) times a layer, whose errors are independent of the rest.
struct Loading {
  int source;
  std::vector<float> constant;
  std::vector<float> slope;
  std::span<const float> feature;
};

class PredictionBuffer {
 public:
  virtual ~PredictionBuffer() = default;

  /// mean = k' S^-1 v and variance = sill (k0 - k' S^-1 k), with k a place's correlations with the sites. A tapered
  /// kriger needs `distances`: from each place to the sites within the taper.
  virtual void krige(int layer, const Kriger& kriger, const KrigedDraws& which, const SparseRows& distances) = 0;
  virtual void clear(int layer) = 0;
  /// mean += features' coefficients, which are (feature, place) and (feature, draw).
  virtual void add_linear(int layer, std::span<const float> features, std::span<const float> coefficients) = 0;
  virtual void add_layer(int layer, const Loading& loading) = 0;
  virtual void add_waves(int layer, const Waves& waves) = 0;

  /// The mean and the variance of each place's mixture over the draws.
  virtual void moments(int layer, std::span<float> means, std::span<float> variances) = 0;
  /// Whole places from `first` on, as (place, draw).
  virtual void read(int layer, std::size_t first, std::span<float> means, std::span<float> variances) = 0;
};

}  // namespace aerofuse::backend
