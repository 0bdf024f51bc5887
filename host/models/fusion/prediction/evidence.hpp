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
  Evidence(const Design& design, const Priors& priors, const Values& values, const spatial::SparseFactor& factor);

  [[nodiscard]] const Regression& regression() const { return *regression_; }
  /// Their mean, given the coefficients.
  [[nodiscard]] Vector site_effects(const Vector& coefficients) const;
  /// The posterior covariance of the site effects, and then the coefficients.
  [[nodiscard]] Matrix covariance() const;

 private:
  Matrix errors_;    ///< G^-1, the covariance of the means about the site effects
  Matrix means_;     ///< G^-1 H'Q [X z]
  Matrix factor_;    ///< of the means' covariance
  Matrix whitened_;  ///< the means
  std::optional<Regression> regression_;
};

/// Vecchia's factor of the part in brackets.
spatial::SparseFactor daily_factor(const Design& design, const Values& values, const runtime::Machine& machine);

/// Of site(s) with the site effects, from its distances to the sites.
Vector site_covariances(const Values& values, const Eigen::ArrayXf& distances, int same_site);

}  // namespace aerofuse::models::fusion
