#pragma once

// One period of the speciated model. Each species, and last "other", has a field
//
//   latent = intercept + slope proxy + GP(sigma2, range),   concentration = max(0, latent)
//
// and the total is the sum of the concentrations. In a dependent pair, the second's process also has `coupling`
// times the first's.

#include "models/points/submodel.hpp"

namespace aerofuse::models::speciated {

struct Observation {
  int place;
  int field;   ///< -1 for the total
  int source;  ///< its network and quantity, which have an error variance of their own
  double value;
};

struct FieldPriors {
  std::vector<mcmc::Prior> coefficients;  ///< the intercept and the slope
  mcmc::Prior sigma2;
  mcmc::Prior range;
};

struct Priors {
  std::vector<FieldPriors> fields;
  std::vector<mcmc::Prior> tau2;  ///< by source
  mcmc::Prior coupling;
  int leader = -1;  ///< the dependent pair's fields, if there is one
  int follower = -1;
};

struct Posterior {
  spatial::Correlations correlations;
  Matrix proxies;  ///< (place, field)
  std::vector<Observation> observations;
  Priors priors;
  std::vector<mcmc::Metropolis> variances;  ///< by field, once `prepare_variances` has run

  [[nodiscard]] int fields() const { return static_cast<int>(proxies.cols()); }
  [[nodiscard]] Matrix terms(int field) const { return beside(Matrix::Ones(proxies.rows(), 1), proxies.col(field)); }
};

struct Chain {
  Random random;
  Matrix latent;        ///< (place, field)
  Matrix coefficients;  ///< (2, field)
  Vector sigma2;
  Vector range;
  Vector tau2;
  double coupling = 0;

  /// The latent values less their regression.
  [[nodiscard]] Vector departure(const Posterior& posterior, int field) const;
  /// The field's own process: its departure, less its share of the leader's.
  [[nodiscard]] Vector process(const Posterior& posterior, int field) const;
};

/// The inverse of each field's correlations, at the chain's ranges.
using Precisions = std::vector<Matrix>;

/// A Metropolis step along the ridge on which sigma2 / range stays put. `log_likelihood` reads the chain, and `current`
/// is its value, before and after. True if the chain moved.
bool step_along_ridge(const Posterior& posterior, Chain& chain, int field, double& current,
                      const std::function<double()>& log_likelihood);
/// Such steps, given the latent values. Returns the field's precision.
Matrix update_range(const Posterior& posterior, Chain& chain, int field, int steps);
Precisions precisions_at(const Posterior& posterior, Chain& chain);
/// Makes the samplers for `update_collapsed`, and fits their proposals in up to `climbs` Newton steps.
void prepare_variances(Posterior& posterior, Chain chain, int chains, int climbs);
/// Metropolis steps in a field's range, its sigma2 and its readings' tau2, and as many along the ridge, with what
/// `draw_field` draws integrated out; and then that draw. It passes between a noisy smooth field and an exact rough
/// one. It is not for a pair's leader. The field's precision may be empty before, and is up to date after.
void update_collapsed(Posterior& posterior, Precisions& precisions, Chain& chain, int field, int index, bool warming_up,
                      int steps);
/// A field's coefficients and nearly all its latent values, in one exact Gaussian draw.
void draw_field(const Posterior& posterior, const Precisions& precisions, Chain& chain, int field);
/// Each latent value in turn, from its two-piece Gaussian.
void sweep_places(const Posterior& posterior, const Precisions& precisions, Chain& chain);
void draw_error_variances(const Posterior& posterior, Chain& chain);
/// sigma2 and the coupling, given the latent values.
void draw_process_variances(const Posterior& posterior, const Precisions& precisions, Chain& chain);
/// sigma2 and the intercept with the whole field carried along, which is what moves them where the data are weak.
void stretch_and_lift(const Posterior& posterior, Chain& chain, int field);

/// A draw from N(mean, 1 / precision) times exp(linear c - weight c^2 / 2), with c = max(0, latent).
double draw_two_piece(double mean, double precision, double weight, double linear, Random& random);

}  // namespace aerofuse::models::speciated
