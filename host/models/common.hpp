#pragma once

// What several models do alike.

#include "models/model.hpp"

namespace aerofuse::models {

/// The variables of a surface that is Gaussian on the model's scale.
std::vector<SurfaceVariable> gaussian_variables();

/// Sets median, lower and upper from latent_mean and latent_sd.
void fill_quantiles(Planes& planes, Transform transform, double level);

/// The limit at which readings are censored if the scale cannot hold them; by default the least positive reading.
/// It is entered in `options` if it is needed, and is NaN if not.
double resolve_detection_limit(Options& options, const std::vector<Reading>& readings, Transform transform);

/// The values that a simulation draws from: the usual ones, unless --prior fixes others.
std::map<std::string, double> true_values(const Options& options, std::map<std::string, double> usual);

/// Enters the default of --save-draws in `options`, and says what more draws would cost if it is none.
std::vector<std::string> resolve_save_draws(Options& options, const Problem& problem);

/// Says how many readings the scale cannot hold, if there are any.
std::vector<std::string> censoring_notes(const Options& options, const std::vector<Reading>& readings);

}  // namespace aerofuse::models
