#pragma once

// The field given the readings and one state of the parameters. The mean is exact: conjugate gradients solve the whole
// system, with Vecchia's factor only to speed them, so no choice of neighbours can leave a seam in a map.

#include "models/fusion/prediction/evidence.hpp"

namespace aerofuse::models::fusion {

/// A field as a sum over the sites: each term is its correlations with them, times these weights.
struct Expansion {
  Vector coefficients;
  Vector day;  ///< day(t) itself, and likewise slope(t)
  Vector slope;
  Eigen::VectorXf of_site;  ///< for site(s), before its variances
  // As (site, step).
  Eigen::MatrixXf of_long;
  Eigen::MatrixXf of_local_slope;  ///< empty without a proxy
  Eigen::MatrixXf of_short;
  Eigen::MatrixXf own;
};

class Posterior {
 public:
  /// The design must outlive this.
  Posterior(const Design& design, const Priors& priors, const Values& values, const runtime::Machine& machine);

  /// The posterior mean.
  [[nodiscard]] Expansion mean() const;
  /// What kriging these residuals at the readings adds to a field.
  [[nodiscard]] Expansion kriged(const Vector& residuals) const;
  /// Vecchia's precision, with the site effects and the coefficients brought in by Woodbury's identity.
  [[nodiscard]] Vector precondition(const Vector& residuals) const;
  /// Of the site effects, and then the coefficients.
  [[nodiscard]] const Matrix& covariance() const { return covariance_; }
  [[nodiscard]] const CoefficientPrior& prior() const { return prior_; }

 private:
  struct Sums;
  [[nodiscard]] Sums sums_of(const Vector& weights) const;
  [[nodiscard]] Vector covariance_times(const Vector& weights) const;

  const Design& design_;
  Values values_;
  CoefficientPrior prior_;
  spatial::SparseFactor factor_;
  Matrix covariance_;
  Matrix long_correlations_;
  Matrix short_correlations_;
};

}  // namespace aerofuse::models::fusion
