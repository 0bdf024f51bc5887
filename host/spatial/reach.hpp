#pragma once

#include <optional>

#include "spatial/neighbours.hpp"

namespace aerofuse::spatial {

/// The places that some site is near enough to speak for.
class Reach {
 public:
  /// With no `given` distance, it follows the monitors' spacing. Sensors reach as far as monitors do.
  Reach(std::vector<LonLat> monitors, const std::vector<LonLat>& sensors, std::optional<double> given);

  /// To a monitor, along the Earth's surface; NaN if there is none.
  [[nodiscard]] double nearest_km(LonLat place) const;
  [[nodiscard]] bool holds(LonLat place) const;
  /// Those whose centres are beyond it, and which hold no site. They are in order.
  [[nodiscard]] std::vector<int> cells_beyond(const Geometry& geometry) const;

  double km;

 private:
  std::vector<LonLat> places_;  ///< of both kinds
  NeighbourSearch monitors_;
  NeighbourSearch all_;
};

}  // namespace aerofuse::spatial
