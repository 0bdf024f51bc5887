#include "models/speciated/parameters.hpp"

#include <algorithm>
#include <cmath>

namespace aerofuse::models::speciated {

using mcmc::Family;

ParameterTable::ParameterTable(const DataSizes& data, const mcmc::Priors& given)
    : intercept(mcmc::coefficient("intercept", 5 * data.size, data.level)),
      slope(mcmc::coefficient("slope", std::sqrt(500.0))),
      sigma2(
          mcmc::positive_parameter("sigma2", Family::inv_gamma, 2, std::pow(data.sd, 2) / 2, std::pow(data.sd, 2) / 2)),
      range(mcmc::positive_parameter("range", Family::uniform, 0, data.width / 6, data.width / 20)),
      tau2(mcmc::positive_parameter("tau2", Family::inv_gamma, 2, std::pow(data.sd, 2) / 10,
                                    0.1 * std::pow(data.sd, 2))),
      coupling(mcmc::coefficient("coupling", std::sqrt(500.0))) {
  for (mcmc::Parameter* row : {&intercept, &slope, &sigma2, &range, &tau2, &coupling})
    *row = mcmc::with_priors({*row}, given)[0];
}

}  // namespace aerofuse::models::speciated
