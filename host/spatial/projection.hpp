#pragma once

#include <memory>
#include <optional>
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

/// A projected mapping in PROJ's words. Its refusals are clauses.
std::string definition_of(const GridMapping& mapping);
/// A mapping's Earth in PROJ's words, after a space. It is WGS 84 if the mapping states none.
std::string earth_of(const GridMapping& mapping);

/// The mapping, less its Earth, that is most like a definition in PROJ's words; empty if none is.
std::optional<GridMapping> mapping_like(const std::string& definition);

/// Works out the centres of a geometry that has axes.
void fill_centres(Geometry& geometry);

}  // namespace aerofuse::spatial
