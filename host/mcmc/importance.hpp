#pragma once

// Reaching another prior from the draws at hand, by Pareto-smoothed importance sampling (Vehtari, Simpson, Gelman,
// Yao and Gabry 2024).

#include <optional>
#include <string>
#include <vector>

#include "mcmc/draws.hpp"
#include "mcmc/prior.hpp"

namespace aerofuse::mcmc {

struct Weights {
  std::vector<double> values;  ///< they add up to 1
  double pareto_k = 0;
  double efficiency = 1;  ///< the share of the draws that they leave effective

  [[nodiscard]] bool reliable() const { return pareto_k < 0.7 && efficiency >= 0.1; }
};

Weights smooth_weights(std::vector<double> log_ratios);

/// Empty where the draws cannot stand for the new priors: a fixed value has changed, or a support has grown.
std::optional<Weights> reweight(const Draws& draws, const Priors& drawn_under, const Priors& wanted);

/// How one scalar parameter answers to the power on one prior (Kallioinen, Paananen, Bürkner and Vehtari 2023).
struct Sensitivity {
  std::string prior;
  std::string parameter;
  double mean_shift;  ///< per unit of log power, in posterior standard deviations
  double sd_change;   ///< of the log standard deviation, likewise; -0.5 where the prior alone decides
  double pareto_k;

  [[nodiscard]] bool reliable() const { return pareto_k < 0.7; }
  [[nodiscard]] bool prior_decides() const;
};

std::vector<Sensitivity> power_scale(const Draws& draws, const Priors& priors);

}  // namespace aerofuse::mcmc
