#include "models/gridded/parameters.hpp"

#include <algorithm>
#include <cmath>

namespace aerofuse::models::gridded {

/// Table 1 of the paper under log. Otherwise its coefficients of variation, 20% and 80%, at a typical reading.
std::vector<mcmc::Parameter> parameter_table(const DataSizes& data) {
  using mcmc::coefficient;
  using mcmc::positive_parameter;
  using enum mcmc::Family;
  // Nearer to 1, a day's innovations are lost in the rounding of a float field.
  constexpr double most_rho = 0.9999;
  const bool logs = data.transform == Transform::log;
  const double scale = logs ? 1 : to_model_scale(data.transform, data.typical_reading);
  const double slope = data.transform == Transform::sqrt ? scale / 2 : scale;
  const double of_reading = logs ? 0.04 : std::pow(0.2 * slope, 2);
  const double of_grid = logs ? 0.5 : std::pow(0.8 * slope, 2);
  const double vague = std::sqrt(1000.0) * scale;
  return {
      positive_parameter("tau_x", inv_gamma, 25e6, 25e6 * of_reading, data.grid_variance / 4),
      positive_parameter("tau_y", inv_gamma, 2e9, 2e9 * of_grid, data.grid_variance / 2),
      positive_parameter("tau_z", inv_gamma, 1e-3, 1e-3 * scale * scale, data.grid_variance / 2),
      {"rho", {-most_rho, most_rho}, {uniform, 0, 1, {0, most_rho}}, 0.5},
      coefficient("mu", vague),
      coefficient("beta", vague),
      coefficient("alpha", vague),
  };
}

}  // namespace aerofuse::models::gridded
