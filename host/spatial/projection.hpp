#pragma once

#include <memory>
#include <string>

#include "core/grid.hpp"

namespace aerofuse::spatial {

struct MapPoint {
  double x;
  double y;
};

/// A grid mapping, by PROJ. Longitudes and latitudes are taken as they are on its Earth, as air-quality models do.
/// A place that cannot be mapped comes back infinite.
class Projection {
 public:
  explicit Projection(const GridMapping& mapping);

  static bool knows(const std::string& name);

  [[nodiscard]] MapPoint forward(LonLat place) const;
  [[nodiscard]] LonLat inverse(MapPoint point) const;

 private:
  struct Handles;
  std::shared_ptr<Handles> handles_;  ///< null for plain degrees
};

/// Works out the centres of a geometry that has axes.
void fill_centres(Geometry& geometry);

}  // namespace aerofuse::spatial
