#pragma once

// The vector kernels of dense kriging, compiled once for each instruction set and chosen at run time.

#include <cstdint>
#include <span>
#include <vector>

#include "backend/location.hpp"

namespace aerofuse::cpu {

/// Locations with each coordinate in an array of its own, padded to whole vectors.
struct SiteArrays {
  explicit SiteArrays(std::span<const backend::Location> locations);

  /// The arrays of `values`.
  enum Array : std::uint8_t { centre = 0, across = 3, down = 6, scatter = 9, arrays };  // NOLINT(*-use-enum-class)

  [[nodiscard]] const float* array(int index) const { return &values[index * pitch]; }

  std::span<const backend::Location> sites;
  std::size_t pitch;
  bool all_points = true;
  std::vector<float> values;  ///< across and down are times the root of the axis variance
};

struct PointKernels {
  /// A place's correlations with the sites. `out` takes `pitch` values.
  void (*correlate)(const backend::Location& place, const SiteArrays& sites, float range, float* out);
  /// Of two locations, from all their points.
  float (*correlate_near)(const backend::Location& a, const backend::Location& b, float range);
};

const PointKernels& best_point_kernels();

}  // namespace aerofuse::cpu
