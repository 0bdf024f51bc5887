#pragma once

#include <cstdint>
#include <vector>

#include "mcmc/prior.hpp"

namespace aerofuse::models::downscaler {

// NOLINTNEXTLINE(*-use-enum-class): they are indices
enum Slot : std::uint8_t {
  sigma2,
  tau2_0,
  tau2_1,
  rho_0,
  rho_1,
  theta_1,
  theta_2,
  c1_sq,
  c2,
  c3_sq,
  field_variance,
  field_range,
  slot_count
};
/// What the priors and the starts follow.
struct DataSizes {
  double variance = 1;  ///< of the readings
  double of_slope = 1;  ///< that, over the proxy's mean square
  long rows = 0;
  long days = 0;  ///< that have a reading
  long sites = 0;
};

/// The slots in their order, and then the coefficients, whose flat priors are widened to suit each term.
std::vector<mcmc::Parameter> parameter_table(const DataSizes& data = {});

}  // namespace aerofuse::models::downscaler
