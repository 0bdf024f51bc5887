#pragma once

#include "models/gridded/sampler.hpp"
#include "models/model.hpp"

namespace aerofuse::models::gridded {

/// A cell whose latent sd is above this has no concentration worth the name, and is left missing.
inline double widest_sd(const GridDesign& grid) {
  return grid.spec.transform == Transform::log ? 5 : 5 * (std::abs(grid.spec.centre) + std::sqrt(grid.variance));
}

std::vector<SurfaceVariable> surface_variables();

/// Turns the lattice's running moments and the draws of beta into each day's variables.
void map_surface(const Posterior& posterior, const GriddedSampler& sampler, const mcmc::Draws& draws, double level,
                 int threads, const std::function<void(int, const Planes&)>& take);

}  // namespace aerofuse::models::gridded
