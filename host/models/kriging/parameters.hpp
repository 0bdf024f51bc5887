#pragma once

#include <cstdint>
#include <vector>

#include "mcmc/prior.hpp"

namespace aerofuse::models::kriging {

enum Slot : std::uint8_t { sigma, inverse_sill, range, b, sigma_delta };  // NOLINT(*-use-enum-class): they are indices

/// What the priors and the starts follow.
struct DataSizes {
  double sd = 1;     ///< of the readings within a period
  double size = 1;   ///< their root mean square
  double width = 1;  ///< of the network, in km
};

/// The slots in their order, and then the coefficients. The flat prior of beta is widened to suit each term.
std::vector<mcmc::Parameter> parameter_table(bool melding, const DataSizes& data = {});

}  // namespace aerofuse::models::kriging
