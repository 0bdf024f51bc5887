#pragma once

// The buffer's vector kernels, compiled once for each instruction set and chosen at run time.

#include <span>
#include <vector>

#include "backend/prediction.hpp"

namespace aerofuse::cpu {

/// Locations with each coordinate in an array of its own, padded to whole vectors.
struct SiteArrays {
  explicit SiteArrays(std::vector<backend::Location> locations);

  /// The arrays of `values`.
  enum Array : std::uint8_t { centre = 0, across = 3, down = 6, scatter = 9, arrays };  // NOLINT(*-use-enum-class)

  [[nodiscard]] const float* array(int index) const { return &values[index * pitch]; }

  std::vector<backend::Location> sites;
  std::size_t pitch;
  bool all_points = true;
  std::vector<float> values;  ///< across and down are times the root of the axis variance
};

/// One draw's waves, likewise.
struct WaveArrays {
  std::vector<float> x;
  std::vector<float> y;
  std::vector<float> z;
  std::vector<float> amplitude;
  std::vector<float> phase;
};

struct PointKernels {
  /// A place's correlations with the sites. `out` takes `pitch` values.
  void (*correlate)(const backend::Location& place, const SiteArrays& sites, float range, float* out);
  /// Of two locations, from all their points.
  float (*correlate_near)(const backend::Location& a, const backend::Location& b, float range);
  /// The waves' mean over a location whose centre is counted from their origin.
  float (*sum_waves)(const backend::Location& place, const WaveArrays& waves);
};

const PointKernels& best_point_kernels();

}  // namespace aerofuse::cpu
