#include "models/deposition/parameters.hpp"

#include <algorithm>
#include <cmath>

namespace aerofuse::models::deposition {

/// The paper's priors, and for the ranges what it leaves open. Its inverse gamma is put on the scale of U and Y, since
/// as it stands it forbids errors as small as those of yearly totals.
std::vector<mcmc::Parameter> parameter_table(const DataSizes& data) {
  using mcmc::coefficient;
  const auto variance = [](const char* name, double scale, double start) {
    return mcmc::positive_parameter(name, mcmc::Family::inv_gamma, 2, scale, start);
  };
  // With no guess, a range starts in the middle of its prior.
  const auto range = [&](const char* name) {
    return mcmc::positive_parameter(name, mcmc::Family::uniform, std::min(data.spacing, data.width / 4), data.width / 2,
                                    NAN);
  };
  const double vague = std::sqrt(1000.0);
  const double of_deposition = std::pow(data.deposition_sd, 2) / 10;
  return {
      coefficient("alpha_0", vague),
      coefficient("alpha_1", vague),
      coefficient("beta_0", vague),
      coefficient("beta_1", vague),
      coefficient("beta_2", vague),
      coefficient("b_0", vague),
      coefficient("gamma_0", vague, data.intercept),
      coefficient("gamma_1", vague, data.slope),
      variance("sigma2_delta", std::pow(data.rain_sd, 2) / 10, 0.3),
      variance("sigma2_b", std::pow(data.deposition_sd / std::max(data.output_size, 1.0), 2) / 10, 0.05),
      variance("sigma2_eta", of_deposition, 0.1),
      variance("sigma2_epsilon", of_deposition, 0.1),
      variance("sigma2_psi", 1, data.slope * data.slope * data.roughness / 8),
      variance("sigma2_v", 1, 0.1),
      variance("sigma2_zeta", 1, data.roughness / 2),
      range("range_delta"),
      range("range_b"),
      range("range_eta"),
  };
}

}  // namespace aerofuse::models::deposition
