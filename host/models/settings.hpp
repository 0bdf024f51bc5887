#pragma once

#include <optional>

#include "core/flags.hpp"
#include "core/transform.hpp"
#include "mcmc/prior.hpp"
#include "mcmc/settings.hpp"

namespace aerofuse::models {

/// What every model is told.
struct Settings {
  Transform transform = Transform::none;
  std::optional<double> detection_limit;
  mcmc::Priors priors;  ///< those that the user gave
  double level = 0.9;
  int save_draws = 0;
  mcmc::SamplingSettings sampling;
  Flags flags;                  ///< the model's own
  bool transform_given = true;  ///< false where the model is to choose its own

  [[nodiscard]] bool differs_only_in_priors(const Settings& other) const;
};

}  // namespace aerofuse::models
