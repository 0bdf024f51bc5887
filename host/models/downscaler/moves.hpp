#pragma once

// An iteration has two halves. Each integrates out one kind of effect, updates the parameters that govern it, and
// then draws it jointly with gamma, with which both kinds are confounded. The daily field is never drawn.

#include "models/downscaler/design.hpp"

namespace aerofuse::models::downscaler {

/// The site effects' likelihood and draws. It holds factors that are analysed once, so each chain has its own.
class SiteEffects;

struct Chain {
  Chain(const Design& design, int number, const Random& stream);
  Chain(Chain&& other) noexcept;
  ~Chain();

  int index;
  Random random;
  Values values;
  Vector gamma;
  Matrix sites;     ///< W1 and W2, in columns
  Matrix days;      ///< b0 and b1
  Vector response;  ///< with the censored readings as last imputed
  std::array<spatial::Process, 2> processes;
  std::unique_ptr<SiteEffects> solver;

  /// What each part of the mean adds to each reading.
  [[nodiscard]] Vector site_part(const Design& design) const;
  [[nodiscard]] Vector day_part(const Design& design) const;
  [[nodiscard]] Vector residuals(const Design& design) const;
};

struct Posterior {
  /// There is a prior for each slot. Those that the structure has no use for are fixed.
  Posterior(Design own, std::vector<mcmc::Prior> slot_priors, std::vector<mcmc::Prior> of_gamma, int chains);

  Design design;
  std::vector<mcmc::Prior> priors;
  std::vector<mcmc::Prior> gamma_priors;
  mcmc::Metropolis noise_and_time;  ///< each step factors every day anew
  mcmc::Metropolis time;            ///< each step is one pass along the days
  mcmc::Metropolis space;
};

/// The precision P of the readings at a chain's values, and P times the terms of gamma.
struct Weights {
  Weights(const Design& design, Noise factored);

  Noise noise;
  Matrix terms;
};

enum class Phase : std::uint8_t { climbing, warming_up, sampling };

/// The variances of the noise, the field and the day effects, with the day effects integrated out.
Weights update_time_parameters(Posterior& posterior, Chain& chain, Phase phase);
void draw_day_effects(const Posterior& posterior, const Weights& weights, Chain& chain);
/// theta and c, with W and gamma integrated out; and then W and gamma.
void update_site_effects(Posterior& posterior, const Weights& weights, Chain& chain, Phase phase);
void impute_censored(const Design& design, const Weights& weights, Chain& chain);

}  // namespace aerofuse::models::downscaler
