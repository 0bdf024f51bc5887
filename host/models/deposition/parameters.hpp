#pragma once

#include <cstdint>
#include <vector>

#include "mcmc/prior.hpp"

namespace aerofuse::models::deposition {

// NOLINTNEXTLINE(*-use-enum-class): they are indices
enum Slot : std::uint8_t {
  alpha_0,
  alpha_1,
  beta_0,
  beta_1,
  beta_2,
  b_0,
  gamma_0,
  gamma_1,
  sigma2_delta,
  sigma2_b,
  sigma2_eta,
  sigma2_epsilon,
  sigma2_psi,
  sigma2_v,
  sigma2_zeta,
  range_delta,
  range_b,
  range_eta,
  slot_count
};
/// What the priors and the starts follow. The first three are of logarithms.
struct DataSizes {
  double rain_sd = 1;
  double deposition_sd = 1;
  double output_size = 1;
  double spacing = 1;  ///< of the network, in km
  double width = 4;
  // The line from a chain's first areal field to the grid's logarithm, and that field's roughness for each cell.
  double intercept = 0;
  double slope = 1;
  double roughness = 1;
};

/// The slots in their order.
std::vector<mcmc::Parameter> parameter_table(const DataSizes& data = {});

}  // namespace aerofuse::models::deposition
