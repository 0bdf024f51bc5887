#pragma once

// The coefficients of y = X beta + e, under independent normal or fixed priors. All that matters of the data is
// gram = [X y]' P [X y], where P is the precision of e.

#include <string>
#include <vector>

#include "core/random.hpp"
#include "mcmc/linear.hpp"
#include "mcmc/prior.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::models {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

/// Independent normals. An sd of 0 fixes a coefficient.
struct CoefficientPrior {
  explicit CoefficientPrior(std::span<const mcmc::Prior> priors = {});

  Vector mean;
  Vector sd;
};

/// The posterior of the coefficients.
class Regression {
 public:
  /// `log_determinant` is that of e's covariance, where the likelihood should include it.
  Regression(const CoefficientPrior& prior, const Matrix& gram, double log_determinant = 0);

  /// Of y, with the coefficients integrated out, up to a constant; minus infinity if it is singular.
  [[nodiscard]] double log_likelihood() const { return definite_ ? -(log_determinant_ + squares_) / 2 : -HUGE_VAL; }
  /// Likewise, with the whole covariance multiplied by whatever suits it best.
  [[nodiscard]] double best_scaled(double rows) const {
    return definite_ ? -(log_determinant_ + rows * std::log(squares_ / rows) + rows) / 2 : -HUGE_VAL;
  }
  /// The residuals' e' P e, and the prior's part. Only rounding can bring it to 0 or less, where there is noise.
  [[nodiscard]] double squares() const { return squares_; }
  [[nodiscard]] Vector mean() const { return from_whitened(pull_); }
  [[nodiscard]] Vector draw(Random& random) const {
    return from_whitened(pull_ + mcmc::standard_normals(pull_.size(), random));
  }
  /// R, where R'R is their covariance.
  [[nodiscard]] Matrix covariance_root() const;
  [[nodiscard]] const CoefficientPrior& prior() const { return prior_; }

 private:
  [[nodiscard]] Vector from_whitened(Vector whitened) const;

  CoefficientPrior prior_;
  bool definite_ = false;
  double log_determinant_ = 0;
  double squares_ = 0;
  Matrix factor_;  ///< of their precision, in units of their priors' sds
  Vector pull_;
};

/// [columns last]
Matrix beside(const Matrix& columns, const Vector& last);

/// Normal priors so wide beside the data that they are flat, in whatever units. The first column is the constant.
std::vector<mcmc::Prior> flat_priors(const Matrix& design, double size_of_response);

/// Refuses a column that is constant, or that those before it explain, by its name. The first is the constant.
void require_independent(const Matrix& design, const std::vector<std::string>& names);

}  // namespace aerofuse::models
