#pragma once

// The variance of a prediction. The daily terms are kriged from nearby readings. The error that this leaves in the site
// effects and the coefficients is a contrast of them, whose posterior variance is known.

#include "models/fusion/likelihood/design.hpp"

namespace aerofuse::models::fusion {

/// On the standardised scale, for each spot.
struct Variances {
  Eigen::ArrayXd lasting;  ///< from the site effects and the coefficients
  Eigen::ArrayXd daily;
  Eigen::ArrayXd
      borrowed;  ///< the sum of the squared kriging weights, by which the neighbours' own terms and noise come in
};

/// A few spots that lie close enough to share their neighbours.
class Neighbourhood {
 public:
  /// `covariance` is the Posterior's. The design and the spots must outlive this.
  Neighbourhood(const Design& design, const Values& values, const Matrix& covariance, std::span<const Spot> spots);

  /// `terms` is x, as (term, spot).
  [[nodiscard]] Variances at(int step, const Matrix& terms) const;

 private:
  [[nodiscard]] std::vector<int> rows_near(int step) const;

  const Design& design_;
  std::span<const Spot> spots_;
  Values values_;
  std::vector<int> sites_;
  std::vector<int> local_;  ///< each site's position in `sites_`
  Matrix powers_;           ///< rho^lag for the day, long, short and own terms, as (term, lag)
  Matrix long_;             ///< correlations among the sites
  Matrix short_;
  Matrix long_cross_;  ///< (spot, site)
  Matrix short_cross_;
  Matrix site_weights_;  ///< that krige site(s), as (spot, site)
  Eigen::ArrayXd site_left_;
  Matrix covariance_;  ///< of these sites' effects and the coefficients
};

/// Splits places into groups that can each be a Neighbourhood.
std::vector<std::vector<int>> tiles_of(const Network& network, const Locations& places);

}  // namespace aerofuse::models::fusion
