#pragma once

// How much of each cell a region covers, by GEOS.

#include <vector>

#include "spatial/locations.hpp"

namespace aerofuse::spatial {

/// Closed, with straight edges in longitude and latitude.
using Ring = std::vector<LonLat>;
/// Its outline, and then its holes.
using Polygon = std::vector<Ring>;

struct Overlap {
  std::vector<std::pair<int, double>> shares;  ///< of each cell that the region touches
  double within_grid = 0;                      ///< the share of the region
};

class Overlaps {
 public:
  explicit Overlaps(const Geometry& geometry);

  /// Polygons that overlap or cross themselves count once.
  [[nodiscard]] Overlap of(const std::vector<Polygon>& region) const;
  [[nodiscard]] Ring outline(int cell) const {
    const std::array<LonLat, 4>& corners = cells_[cell].corners;
    return {corners[0], corners[1], corners[2], corners[3], corners[0]};
  }

 private:
  /// A cell's outline, with longitudes that run on across the date line, and its bounds.
  struct Outline {
    std::array<LonLat, 4> corners;
    LonLat least;
    LonLat most;
  };
  std::vector<Outline> cells_;
};

}  // namespace aerofuse::spatial
