#pragma once

#include "models/gridded/sampler.hpp"
#include "models/model.hpp"

namespace aerofuse::models::gridded {

/// A cell whose latent sd is above this has no concentration worth the name, and is left missing.
inline double widest_sd(const Posterior& posterior, int day) {
  const GridDesign& grid = posterior.grid;
  if (grid.spec.transform == Transform::log) return 5;
  const bool has_data = grid.gram.count[day] + posterior.readings.gram.count[day] > 0;
  return has_data ? HUGE_VAL : 5 * (std::abs(grid.spec.centre) + std::sqrt(grid.variance));
}

std::vector<SurfaceVariable> surface_variables();

/// Turns the lattice's running moments and the draws of beta into each day's variables.
void map_surface(const Posterior& posterior, const GriddedSampler& sampler, const mcmc::Draws& draws, double level,
                 int threads, const std::function<void(int, const Planes&)>& take);

}  // namespace aerofuse::models::gridded
