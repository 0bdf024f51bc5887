#pragma once

// What the methods share that work on the grid's own cells: the gridded model and the baselines.

#include "models/description.hpp"

namespace aerofuse::models {

/// A reading stands for its cell, and --covariates names grids.
inline data::Inputs cell_inputs(const Flags& flags) { return {.covariates = flags.list("covariates")}; }

/// What a surface holds for one cell on one step.
struct CellSummary {
  double mean;
  double sd;
  double latent_mean;
  double latent_sd;
};

/// Of a reading in that cell. The interval reaches `z` standard deviations on the model's scale.
inline Predictive predict_in_cell(const CellSummary& cell, Transform transform, double reading_variance, double z) {
  const LatentLaw truth{transform, std::isnan(cell.mean) ? NAN : cell.latent_mean, cell.latent_sd};
  return {cell.mean,
          LatentLaw{transform, truth.centre, std::sqrt(truth.spread * truth.spread + reading_variance)},
          {cell.mean, cell.sd, truth.at(-z), truth.at(z)}};
}

}  // namespace aerofuse::models
