#pragma once

#include "models/gridded/sampler.hpp"
#include "models/model.hpp"

namespace aerofuse::models::gridded {

/// Under log, a cell whose latent sd is above this has no concentration worth the name, and is left missing.
constexpr double widest_log_sd = 5;

std::vector<SurfaceVariable> surface_variables();

/// Turns the lattice's running moments and the draws of beta into each day's variables.
void map_surface(const Posterior& posterior, const GriddedSampler& sampler, const mcmc::Draws& draws, double level,
                 int threads, const std::function<void(int, const Planes&)>& take);

}  // namespace aerofuse::models::gridded
