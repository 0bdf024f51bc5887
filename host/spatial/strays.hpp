#pragma once

// Sites that lie far from all the others, as they do when their coordinates are swapped or have lost a sign.

#include <optional>
#include <span>

#include "core/grid.hpp"

namespace aerofuse::spatial {

struct Stray {
  LonLat place;
  double km = 0;                ///< to the nearest of the others
  std::optional<LonLat> meant;  ///< where a swap or a change of sign would put it, if that is among them

  /// A sentence about "it".
  [[nodiscard]] std::string describe() const;
};

/// A place may come more than once. Fewer than four have no strays.
std::vector<Stray> find_strays(std::vector<LonLat> places);

}  // namespace aerofuse::spatial
