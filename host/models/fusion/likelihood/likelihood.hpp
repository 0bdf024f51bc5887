#pragma once

// The likelihood of the parameters, with every Gaussian unknown integrated out. The back end takes the fields and the
// site effects, by Vecchia's (1988) approximation, and leaves a small regression for the coefficients.

#include "backend/likelihood.hpp"
#include "core/random.hpp"
#include "mcmc/target.hpp"
#include "models/fusion/likelihood/design.hpp"
#include "runtime/machine.hpp"

namespace aerofuse::models::fusion {

/// Independent normals.
struct CoefficientPrior {
  CoefficientPrior(const Terms& terms, const Priors& priors, const Values& values);

  Vector mean;
  Vector sd;
};

/// The generalised least squares of z on X, under the coefficients' prior.
class Regression {
 public:
  /// With S the covariance of z given the coefficients, `gram` is [X z]' S^-1 [X z].
  Regression(CoefficientPrior prior, double log_determinant, const Matrix& gram);
  /// From the back end's results for one parameter set.
  Regression(const CoefficientPrior& prior, std::span<const double> results);

  /// Of z, up to a constant; minus infinity if the values are impossible.
  [[nodiscard]] double log_likelihood() const { return definite_ ? -(log_determinant_ + squares_) / 2 : -HUGE_VAL; }
  /// Likewise, with the whole covariance multiplied by whatever suits it best.
  [[nodiscard]] double best_scaled(double rows) const {
    return definite_ ? -(log_determinant_ + rows * std::log(squares_ / rows) + rows) / 2 : -HUGE_VAL;
  }
  /// The posterior mean, or a draw if `random` is given.
  [[nodiscard]] Vector coefficients(Random* random = nullptr) const;
  /// R, where R'R is their posterior covariance.
  [[nodiscard]] Matrix covariance_root() const;
  [[nodiscard]] const CoefficientPrior& prior() const { return prior_; }

 private:
  CoefficientPrior prior_;
  bool definite_ = false;
  double log_determinant_ = 0;
  double squares_ = 0;
  Matrix factor_;  ///< of the coefficients' precision, in units of their priors' sds
  Vector pull_;
};

[[noreturn]] void refuse_singular();
inline void require_definite(const Regression& regression) {
  if (!std::isfinite(regression.log_likelihood())) refuse_singular();
}

class Likelihood {
 public:
  Likelihood(Design design, const runtime::Machine& machine);

  [[nodiscard]] const Design& design() const { return design_; }
  /// The priors must outlive the result. An evaluation's byproduct does not depend on them.
  [[nodiscard]] mcmc::Target target(const Priors& priors) const;
  [[nodiscard]] Regression regression(const Priors& priors, const mcmc::Evaluation& at) const {
    return {CoefficientPrior(design_.terms, priors, at.values), at.byproduct};
  }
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
