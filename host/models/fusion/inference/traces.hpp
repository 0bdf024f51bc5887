#pragma once

// Cheap predictions at a few places, by which a run's convergence is judged. Each is kriged from its step's nearest
// readings alone.

#include "mcmc/draws.hpp"
#include "models/fusion/likelihood/likelihood.hpp"

namespace aerofuse::models::fusion {

class Traces {
 public:
  /// Takes a few of the rows, spread through the list, at which all the features are known. In the role of targets it
  /// gives each one's mean and standard deviation. The parameters alone decide those, so chains that stand still fail.
  /// In the role of a field it gives a draw of each.
  Traces(const std::vector<Reading>& rows, const Features& features, mcmc::Role role);

  [[nodiscard]] mcmc::Block block(const Priors& priors) const;
  /// Finds the readings that each place is kriged from. The design must outlive their use.
  void bind(const Design& design);
  void append(const Values& values, const Vector& coefficients, Random& random, std::vector<double>& row) const;

 private:
  struct Place {
    Reading reading;
    std::vector<Filled> features;
    std::vector<backend::VecchiaRow> members;  ///< the readings, and last the place itself
    Matrix columns;                            ///< [x z] of each member
  };

  mcmc::Role role_;
  std::vector<Place> places_;
  const Design* design_ = nullptr;
};

}  // namespace aerofuse::models::fusion
