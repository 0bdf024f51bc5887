#pragma once

#include "models/speciated/moves.hpp"

namespace aerofuse::models::speciated {

/// The readings, as terms linear c - weight c^2 / 2 in each field's concentration c, and then in the total.
struct Evidence {
  Evidence(const Posterior& posterior, const Chain& chain)
      : total(posterior.fields()), weight(Matrix::Zero(chain.latent.rows(), total + 1)), linear(weight) {
    for (const auto& [place, field, source, value] : posterior.observations) {
      weight(place, field < 0 ? total : field) += 1 / chain.tau2[source];
      linear(place, field < 0 ? total : field) += value / chain.tau2[source];
    }
  }

  /// The weight and the linear term for one field, given the others.
  [[nodiscard]] std::pair<double, double> at(const Chain& chain, Index place, int field) const {
    const double others = chain.latent.row(place).cwiseMax(0).sum() - std::max(0.0, chain.latent(place, field));
    return {weight(place, field) + weight(place, total),
            linear(place, field) + linear(place, total) - weight(place, total) * others};
  }

  Index total;
  Matrix weight;
  Matrix linear;
};

}  // namespace aerofuse::models::speciated
