#pragma once

// One period of the deposition model. It rains where the latent V is positive, and the grid has output where the
// areal field is. With U, Y and X the logarithms of precipitation, deposition and the grid's output:
//
//   X = gamma_0 + gamma_1 areal + N(0, sigma2_psi)       areal ~ ICAR(sigma2_zeta), with its mean ~ N(0, 1)
//   V = areal + N(0, sigma2_v)                           U = alpha_0 + alpha_1 V + delta(s)
//   Y = beta_0 + beta_1 U + beta_2 V + (b_0 + b(s)) X + eta(s) + N(0, sigma2_epsilon)
//
// What is undefined where it is dry is integrated out, except an X or a U that a measured Y depends on.

#include "backend/areal.hpp"
#include "models/deposition/parameters.hpp"
#include "models/points/submodel.hpp"

namespace aerofuse::models::deposition {

struct Site {
  Location location;
  int mark;  ///< its cell, among the marked ones
  bool wet;
  double log_rain;           ///< NaN if it was not measured
  std::vector<double> logs;  ///< of its positive readings of deposition
};

struct Posterior {
  /// The sites with deposition come first, then the other wet ones, and then the dry.
  Posterior(backend::ArealSpec grid, std::vector<Site> ordered, std::vector<mcmc::Prior> slot_priors, int chains);

  backend::ArealSpec areal;
  std::vector<Site> sites;
  std::vector<mcmc::Prior> priors;
  spatial::Correlations measured;
  spatial::Correlations wet;
  std::vector<int> site_of_row;  ///< a row for each reading of deposition
  Vector response;
  std::vector<int> imputed_marks;  ///< the cells with a reading of deposition and no X
  Eigen::Vector3d output_sums;     ///< of 1, X and X^2 over the cells that have it
  mcmc::Metropolis rain;
  mcmc::Metropolis deposition;
  mcmc::Metropolis links;
};

struct Chain {
  int index;
  Random random;
  std::unique_ptr<backend::ArealField> areal;
  Values values;
  Vector latent;    ///< V, by site
  Vector log_rain;  ///< U, by wet site
  Vector output;    ///< X, by marked cell
  Vector eta;       ///< by measured site
  Vector slope;     ///< b(s)
  // Of the areal field, and kept true by every move.
  backend::ArealSums sums;
  std::vector<float> marked;

  [[nodiscard]] Vector delta() const {
    return (log_rain - values[alpha_1] * latent.head(log_rain.size())).array() - values[alpha_0];
  }
  void measure() { sums = areal->measure(marked); }
};

enum class Phase : std::uint8_t { climbing, warming_up, sampling };

/// A reversible run of coloured sweeps, corrected by a Metropolis step for the prior of the field's mean.
void sweep_areal(const Posterior& posterior, Chain& chain, int stages);
/// gamma, sigma2_psi, sigma2_zeta and sigma2_v.
void draw_areal_parameters(const Posterior& posterior, Chain& chain);
/// Scales and shifts both latent processes, with the coefficients following, which the likelihood cannot see.
void regauge(const Posterior& posterior, Chain& chain);
/// delta's variance and range with alpha integrated out, and then alpha. Returns the factor of its correlations.
Matrix update_rain(Posterior& posterior, Chain& chain, Phase phase);
/// Each site's V, and its U if that was not measured. `precision` is the inverse of delta's correlations.
void sweep_sites(const Posterior& posterior, const Matrix& precision, Chain& chain);
/// V jointly, at the wet sites whose cells lie `margin` standard deviations above zero. The draw ignores the signs, and
/// is kept if they hold. It moves the smooth part of V, which single sites cannot.
void draw_surely_wet(const Posterior& posterior, const Matrix& precision, Chain& chain, double margin = 3);
/// alpha and sigma2_delta, at the same range.
void draw_rain_parameters(const Posterior& posterior, const Matrix& precision, Chain& chain);
void impute_output(const Posterior& posterior, Chain& chain);
/// alpha_1, beta_2, sigma2_v and delta's parameters, with V at the wetter sites integrated out, and eta and b too; and
/// then that V. Where few sites are dry, V's noise can stand for U's own under either sign of alpha_1, and only this
/// passes between the two. `update_deposition` must come next, to draw eta and b again.
void update_links(Posterior& posterior, Chain& chain, Phase phase);
/// The variances and ranges of Y's equation with its Gaussian unknowns integrated out, and then those.
void update_deposition(Posterior& posterior, Chain& chain, Phase phase);

}  // namespace aerofuse::models::deposition
