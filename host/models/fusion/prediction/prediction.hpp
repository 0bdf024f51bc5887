#pragma once

// Forecasts at points, maps and joint draws. Each is a mixture over some states of the parameters.

#include "models/fusion/prediction/posterior.hpp"
#include "models/model.hpp"

namespace aerofuse::models::fusion {

struct Fitted {
  const Design& design;
  const Priors& priors;
  const Features& features;
  const std::vector<Values>& states;
  const Machine& machine;
  double level;

  /// From a mean and a variance on the standardised scale.
  [[nodiscard]] LatentLaw law(double mean, double variance) const {
    return {Transform::power, design.centre + design.sd * mean, design.sd * std::sqrt(std::max(variance, 0.0)), 0,
            design.scale};
  }
};

/// What predictions need of one state.
struct Solved {
  Expansion mean;
  Matrix covariance;
};
std::vector<Solved> solve_states(const Fitted& fitted);

/// The variance that filled gaps add to a prediction whose k is `scale`.
inline double gap_variance(const Terms& terms, const Filled* features, const Values& values, const Vector& coefficients,
                           double scale) {
  return terms.gap_variance(features, coefficients,
                            squared(scale) * (squared(values[slope_sd]) + squared(values[local_slope_sd])));
}

std::vector<Forecast> forecast_points(const Fitted& fitted, std::span<const Reading> targets);
/// Of each reading given all the others, where there is time for it.
std::vector<Forecast> forecast_left_out(const Fitted& fitted, std::span<const Reading> readings);

/// How many draws in these residences take a few seconds.
int affordable_draws(const Network& network, std::span<const Residence> residences);
void draw_points(const Fitted& fitted, const Problem& problem, std::span<const Residence> residences, int count,
                 std::uint32_t seed, const TakeDrawn& take);

constexpr const char* filled_variable = "filled";
void map_cells(const Fitted& fitted, const Geometry& geometry, const TakeStep& take);
void draw_cells(const Fitted& fitted, const Geometry& geometry, int count, std::uint32_t seed, const TakeStep& take);

}  // namespace aerofuse::models::fusion
