#include "models/kriging/parameters.hpp"

#include <algorithm>
#include <cmath>

namespace aerofuse::models::kriging {

std::vector<mcmc::Parameter> parameter_table(bool melding, const DataSizes& data) {
  using mcmc::coefficient;
  using mcmc::positive_parameter;
  using enum mcmc::Family;
  const auto [sd, size, width] = data;
  std::vector<mcmc::Parameter> table{
      positive_parameter("sigma", lognormal, std::log(0.3 * sd), 1, 0.4 * sd),
      positive_parameter("inverse_sill", gamma, 1, 0.2 * sd * sd, 1 / (sd * sd)),
      positive_parameter("range", uniform, width / 100, width, width / 5),
      {"b", {}, {normal, 1, 1}, 1},
      positive_parameter("sigma_delta", lognormal, std::log(0.3 * sd), 1, 0.2 * sd),
      coefficient("beta", 1000 * (size + sd)),
      coefficient("a", 1000 * (size + sd)),
  };
  if (!melding)
    std::erase_if(table,
                  [](const auto& row) { return row.name == "b" || row.name == "sigma_delta" || row.name == "a"; });
  return table;
}

}  // namespace aerofuse::models::kriging
