#pragma once

#include "aerofuse/observer.hpp"
#include "core/flags.hpp"
#include "io/tables/lists.hpp"
#include "spatial/overlap.hpp"

namespace aerofuse::workflow {

/// In square km.
std::vector<double> cell_areas(const Geometry& geometry);

struct Population {
  std::vector<double> by_cell;
  std::vector<std::pair<io::Crowd, int>> points;  ///< with their cells, from south to north; none for a grid

  /// The people of the points within a region, by cell.
  [[nodiscard]] std::vector<std::pair<int, double>> within(const std::vector<spatial::Polygon>& region) const;
};

/// From the file of --population: a grid, which may be another one than the run's, or a table of points.
Population read_population(const Flags& flags, const Geometry& cells, Observer& observer);

}  // namespace aerofuse::workflow
