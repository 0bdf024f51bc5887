#pragma once

#include "aerofuse/observer.hpp"
#include "aerofuse/options.hpp"
#include "core/grid.hpp"

namespace aerofuse::workflow {

/// In square km.
std::vector<double> cell_areas(const Geometry& geometry);

/// The people in each of a run's cells, from the grid of --population, which may be another one.
std::vector<double> read_population(const Options& options, const Geometry& cells, Observer& observer);

}  // namespace aerofuse::workflow
