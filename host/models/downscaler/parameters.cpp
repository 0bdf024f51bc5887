#include "models/downscaler/parameters.hpp"

#include <algorithm>
#include <cmath>

namespace aerofuse::models::downscaler {

std::vector<mcmc::Parameter> parameter_table(const DataSizes& data) {
  using mcmc::coefficient;
  using mcmc::positive_parameter;
  using enum mcmc::Family;
  // The paper's inverse gamma, on the data's scale. A handful of sites or days cannot hold its tail down.
  const auto variance = [](const char* name, double scale, long count, double share) {
    return count >= 6 ? positive_parameter(name, inv_gamma, 0.001, 0.001 * scale, share * scale)
                      : positive_parameter(name, inv_gamma, 2, scale / 4, share * scale);
  };
  const long spare = data.rows - data.days - data.sites;
  return {
      variance("sigma2", data.variance, spare, 0.2),
      variance("tau2_0", data.variance, data.days, 0.3),
      variance("tau2_1", data.of_slope, data.days, 0.05),
      {"rho_0", {-1, 1}, {uniform, 0, 1, {0, 1}}, 0.7},
      {"rho_1", {-1, 1}, {uniform, 0, 1, {0, 1}}, 0.7},
      positive_parameter("theta_1", gamma, 5, 0.05, 100),
      positive_parameter("theta_2", gamma, 5, 0.05, 100),
      variance("c1_sq", data.variance, data.sites, 0.05),
      {"c2", {}, {normal, 0, (data.sites >= 6 ? 100 : 1) * std::sqrt(data.of_slope)}, 0},
      variance("c3_sq", data.of_slope, data.sites, 0.01),
      variance("field_variance", data.variance, spare, 0.2),
      positive_parameter("field_range", lognormal, std::log(400.0), 1, 400),
      coefficient("gamma_0", 1000),
      coefficient("gamma_1", 1000),
  };
}

}  // namespace aerofuse::models::downscaler
