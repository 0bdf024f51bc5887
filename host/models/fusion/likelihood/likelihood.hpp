#pragma once

// The likelihood of the parameters, with every Gaussian unknown integrated out. The back end takes the fields and the
// site effects, exactly by Kalman's filter or by Vecchia's (1988) approximation, and leaves a small regression for the
// coefficients.

#include "backend/filter.hpp"
#include "core/random.hpp"
#include "mcmc/target.hpp"
#include "models/fusion/likelihood/design.hpp"
#include "models/regression.hpp"
#include "runtime/machine.hpp"

namespace aerofuse::models::fusion {

CoefficientPrior coefficient_prior(const Terms& terms, const Priors& priors, const Values& values);

inline bool is_definite(const Regression& regression) {
  return std::isfinite(regression.log_likelihood()) && regression.squares() > 0;
}
[[noreturn]] void refuse_singular();
inline void require_definite(const Regression& regression) {
  if (!is_definite(regression)) refuse_singular();
}

constexpr backend::Conditioning rough_conditioning{5, 3, 3};

/// What a likelihood is for. Each is exact where that costs no more.
enum class Effort : std::uint8_t {
  rough,  ///< to find modes, with small conditioning sets
  usual,  ///< with the network's sets
  full,   ///< to sample; exact if that costs up to a dozen times as much, or little in all
};

class Likelihood {
 public:
  Likelihood(Design design, const runtime::Machine& machine, Effort effort);

  [[nodiscard]] bool is_exact() const { return is_exact_; }
  /// About how many multiply-adds an evaluation takes.
  [[nodiscard]] double work() const { return work_; }

  [[nodiscard]] const Design& design() const { return design_; }
  /// The priors must outlive the result. An evaluation's byproduct does not depend on them.
  [[nodiscard]] mcmc::Target target(const Priors& priors) const;
  [[nodiscard]] Regression regression(const Priors& priors, const mcmc::Evaluation& at) const;
  [[nodiscard]] Regression regression(const Priors& priors, const Values& values) const {
    return regression(priors, evaluate(priors, {values})[0]);
  }

 private:
  [[nodiscard]] std::vector<mcmc::Evaluation> evaluate(const Priors& priors, std::vector<Values> batch) const;

  Design design_;
  bool is_exact_;
  double work_;
  std::unique_ptr<backend::Likelihood> engine_;
};

}  // namespace aerofuse::models::fusion
