#pragma once

#include <cstdint>
#include <vector>

#include "mcmc/prior.hpp"

namespace aerofuse::models::speciated {

/// What the priors and the starts of one field, or of one source's errors, follow.
struct DataSizes {
  double size = 1;   ///< the readings' root mean square
  double sd = 1;     ///< their spread
  double level = 1;  ///< a typical concentration
  double width = 1;  ///< of the network, in km
};

/// The paper's priors, of which those with units are put on the scale of each quantity's readings.
struct ParameterTable {
  explicit ParameterTable(const DataSizes& data = {}, const mcmc::Priors& given = {});
  [[nodiscard]] std::vector<mcmc::Parameter> rows() const { return {intercept, slope, sigma2, range, tau2, coupling}; }

  mcmc::Parameter intercept, slope, sigma2, range, tau2, coupling;
};

}  // namespace aerofuse::models::speciated
