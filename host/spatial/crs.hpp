#pragma once

#include "spatial/projection.hpp"

namespace aerofuse::spatial {

/// Any coordinate system that PROJ knows: by a code such as EPSG:32616, by WKT, or in PROJ's own words. Its refusals
/// are clauses, for `in_file`.
class Crs {
 public:
  explicit Crs(const std::string& definition);

  /// From east and north in its own units. A point that is off the Earth comes back infinite.
  [[nodiscard]] LonLat to_degrees(MapPoint point) const;
  [[nodiscard]] bool is_geographic() const;
  /// Of a projected system's axes; else 1.
  [[nodiscard]] double metres_in_a_unit() const;

  /// The cells whose centres are at these coordinates. They keep their axes where a CF grid mapping puts them in the
  /// same places, and are otherwise known by their centres alone.
  [[nodiscard]] Geometry cells_at(Geometry axes) const;

 private:
  [[nodiscard]] std::optional<GridMapping> mapping() const;

  struct Handles;
  std::shared_ptr<Handles> handles_;
};

}  // namespace aerofuse::spatial
