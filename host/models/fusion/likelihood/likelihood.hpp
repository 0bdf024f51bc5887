#pragma once

// The likelihood of the parameters, with every Gaussian unknown integrated out. The back end takes the fields and the
// site effects, by Vecchia's (1988) approximation, and leaves a small regression for the coefficients.

#include "backend/likelihood.hpp"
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

class Likelihood {
 public:
  Likelihood(Design design, const runtime::Machine& machine);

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
  std::size_t result_size_;
  std::unique_ptr<backend::Likelihood> engine_;
};

}  // namespace aerofuse::models::fusion
