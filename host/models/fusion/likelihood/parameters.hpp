#pragma once

// The fusion model, for a reading on its transformed and standardised scale:
//
//   z = x' beta + site(s) + k(s, t) [day(t) + long(s, t) + short(s, t) + own(s, t) + p (slope(t) + slope(s, t)) +
//   noise]

#include "core/archive.hpp"
#include "mcmc/space.hpp"
#include "spatial/dense.hpp"
#include "spatial/locations.hpp"

namespace aerofuse::models::fusion {

using mcmc::Values;
using spatial::Index;
using spatial::Location;
using spatial::Locations;
using spatial::Matrix;
using spatial::Vector;

// NOLINTNEXTLINE(*-use-enum-class): these index a vector of values
enum Slot : std::uint8_t {
  // Of the part in brackets.
  day_sd,
  day_rho,
  slope_sd,
  long_sd,
  long_range,
  long_rho,
  local_slope_sd,
  short_sd,
  short_range,
  short_rho,
  own_sd,
  own_rho,
  noise_sd,
  // Of what a place always has.
  site_long_sd,
  site_short_sd,
  site_sd,
  between_sd,
  slot_count,
  // The coefficients, which are integrated out.
  intercept = slot_count,
  proxy_slope,
  beta,
};

/// By slot. The network's width and the usual distance between neighbouring sites are in km.
std::vector<mcmc::Parameter> parameter_table(double width = 1000, double spacing = 40);

/// What the data can tell apart.
struct Structure {
  bool proxy = false;
  bool several_steps = true;
  bool several_sites = true;
  bool between_terms = false;

  [[nodiscard]] bool uses(int slot) const;
};

struct Priors {
  /// The table's, with the slots that the structure has no use for held where they do nothing. One site cannot
  /// show how places differ, and yet they do, so those slots are held at their default priors' means.
  Priors(const std::vector<mcmc::Parameter>& table, const Structure& structure);

  std::vector<mcmc::Parameter> table;
  bool proxy;
  mcmc::Space space;  ///< of the slots before the coefficients
};

/// The mean of its default prior.
double unlearned_sd(Slot slot);

/// Values of the parameters, and their share of the posterior.
struct State {
  Values values;
  double weight = 1;
};

/// Draws of the parameters.
struct States {
  std::vector<Values> values;
  std::vector<std::uint8_t> peaks;  ///< 0 or 1 for each; empty if all are 0

  /// Of each peak that has a twentieth of them, the larger first. The mean of all would be in neither.
  [[nodiscard]] std::vector<State> means() const;
  [[nodiscard]] Values usual() const { return means()[0].values; }
  /// So many, evenly spaced; for a count of 1, the means.
  [[nodiscard]] std::vector<State> mixture(std::size_t count) const;
  void archive(Archive& archive) {
    archive(values);
    if (archive.version() > 3) archive(peaks);
  }
};

inline double squared(double value) { return value * value; }

}  // namespace aerofuse::models::fusion
