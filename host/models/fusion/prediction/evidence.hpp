#pragma once

// The site effects and the coefficients given the readings, at one state of the parameters. One pass over the readings
// boils them down to a mean for each site, and the site effects meet those means exactly.

#include "models/fusion/likelihood/likelihood.hpp"
#include "spatial/sparse_factor.hpp"

namespace aerofuse::models::fusion {

/// With Q = U'U, H the sites' indicators, and G = H'QH.
class Evidence {
 public:
  /// Refuses values under which the covariance is singular.
  Evidence(const Design& design, const Priors& priors, const Values& values, const spatial::SparseFactor& factor)
      : Evidence(design, priors, values, factor.gram(design.columns())) {}
  /// From [H X z]' Q [H X z].
  Evidence(const Design& design, const Priors& priors, const Values& values, const Matrix& gram);

  /// What is left of z by the posterior means of the site effects and the coefficients.
  [[nodiscard]] Vector residuals(const Design& design) const;
  /// The posterior covariance of the site effects, and then the coefficients.
  [[nodiscard]] Matrix covariance() const;

 private:
  Matrix errors_;    ///< G^-1, the covariance of the means about the site effects
  Matrix means_;     ///< G^-1 H'Q [X z]
  Matrix factor_;    ///< of the means' covariance
  Matrix whitened_;  ///< the means
  std::unique_ptr<Regression> regression_;
};

/// Vecchia's factor of the part in brackets.
spatial::SparseFactor daily_factor(const Design& design, const Values& values, const backend::Backend& backend,
                                   int threads);

/// The coefficients' posterior covariance, as it would be with no site effects.
Matrix covariance_without_sites(const Design& design, const CoefficientPrior& prior,
                                const spatial::SparseFactor& factor);

/// Each reading's error given those before it and the site effects, in standard deviations.
Vector innovations(const Design& design, const Priors& priors, const Values& values, const runtime::Machine& machine);

/// P, the precision of the readings. With m their prior mean, a reading's error given all the others is
/// (P (z - m))_i / P_ii, and its variance 1 / P_ii.
class Precision {
 public:
  /// The design must outlive this.
  Precision(const Design& design, const Priors& priors, const Values& values, spatial::SparseFactor factor);

  [[nodiscard]] Vector times(const Vector& vector) const;
  [[nodiscard]] const Vector& prior_mean() const { return prior_mean_; }
  [[nodiscard]] const Vector& diagonal() const { return diagonal_; }
  /// h'Ph for each site, with h its indicator.
  [[nodiscard]] Vector of_levels() const;

 private:
  const Design& design_;
  spatial::SparseFactor factor_;
  backend::FactorColumns columns_;
  Matrix gram_;        ///< [Z z]' Q [Z z]
  Matrix covariance_;  ///< V
  Vector prior_mean_;
  Vector diagonal_;
};

}  // namespace aerofuse::models::fusion
