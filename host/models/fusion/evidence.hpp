#pragma once

// The likelihood, with every Gaussian unknown integrated out. It comes in two stages. One pass over the readings boils
// them down to a mean for each site. The site effects and the coefficients then meet those means exactly.

#include "core/random.hpp"
#include "models/fusion/design.hpp"

namespace aerofuse::models::fusion {

/// With Q = U'U, H the sites' indicators, and G = H'QH. It depends on the daily slots alone.
struct DailyEvidence {
  /// `factor` is of the design's spec, and is left holding U.
  DailyEvidence(const Design& design, backend::Vecchia& factor, const Values& values);

  double log_determinant = NAN;  ///< log |G| - log |Q|; NaN if the values are impossible
  Matrix errors;                 ///< G^-1, the covariance of the means about the site effects
  Matrix means;                  ///< G^-1 H'Q [X z]
  Matrix within;                 ///< what the means leave of [X z]' Q [X z]
  Eigen::ArrayXXf long_correlations;
  Eigen::ArrayXXf short_correlations;
};

/// Independent normals.
struct CoefficientPrior {
  CoefficientPrior(const Terms& terms, const Priors& priors, const Values& values);

  Vector mean;
  Vector sd;
};

class Evidence {
 public:
  Evidence(const Design& design, const Priors& priors, const DailyEvidence& daily, const Values& values);

  /// Of z, up to a constant; minus infinity if the values are impossible.
  [[nodiscard]] double log_likelihood() const { return definite_ ? -(log_determinant_ + squares_) / 2 : -HUGE_VAL; }
  /// Likewise, with the whole covariance multiplied by whatever suits it best.
  [[nodiscard]] double best_scaled(double rows) const {
    return definite_ ? -(log_determinant_ + rows * std::log(squares_ / rows) + rows) / 2 : -HUGE_VAL;
  }

  /// The posterior mean, or a draw if `random` is given.
  [[nodiscard]] Vector coefficients(Random* random = nullptr) const;
  /// Given the coefficients, site(s) has the mean cov(site(s), site effects) times these.
  [[nodiscard]] Vector site_weights(const Vector& coefficients) const;
  [[nodiscard]] Vector site_effects(const DailyEvidence& daily, const Vector& coefficients) const;
  /// The posterior covariance of the site effects, and then the coefficients.
  [[nodiscard]] Matrix covariance(const DailyEvidence& daily) const;
  [[nodiscard]] const CoefficientPrior& prior() const { return prior_; }

 private:
  CoefficientPrior prior_;
  bool definite_ = false;
  double log_determinant_ = 0;
  double squares_ = 0;
  Matrix factor_;              ///< of the means' covariance
  Matrix whitened_;            ///< the means
  Matrix coefficient_factor_;  ///< of their precision, in units of their priors' sds
  Vector pull_;
};

/// Of site(s) with the site effects, from its distances to the sites.
Vector site_covariances(const Values& values, const Eigen::ArrayXf& distances, int same_site);

}  // namespace aerofuse::models::fusion
