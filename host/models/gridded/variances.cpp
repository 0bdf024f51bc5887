// The draws of the variances and of rho. They need only a few sums, so they cost the lattice nothing.

#include <cmath>

#include "mcmc/univariate.hpp"
#include "models/gridded/moves.hpp"

namespace aerofuse::models::gridded {
namespace {

using backend::SumsLayout;

/// The field's prior, as a function of rho and tau_z.
class FieldPrior {
 public:
  FieldPrior(const Shape& shape, const backend::Sums& sums)
      : cells_(static_cast<double>(shape.cells())),
        links_(cells_ - static_cast<double>(shape.plane())),
        all_(sums.total(SumsLayout::field_square)),
        inner_(all_ - sums.on(0)[SumsLayout::field_square] - sums.on(shape.days - 1)[SumsLayout::field_square]),
        lagged_(sums.total(SumsLayout::field_lagged)) {}

  [[nodiscard]] double cells() const { return cells_; }
  /// Z' (Lt (x) Ls) Z
  [[nodiscard]] double squares(double correlation) const {
    return (all_ + correlation * (correlation * inner_ - 2 * lagged_)) / (1 - correlation * correlation);
  }
  /// log |Lt (x) Ls| / 2
  [[nodiscard]] double log_root_determinant(double correlation) const {
    return -links_ / 2 * std::log1p(-correlation * correlation);
  }
  [[nodiscard]] double log_density(double correlation, double variance) const {
    return log_root_determinant(correlation) - (cells_ * std::log(variance) + squares(correlation) / variance) / 2;
  }

 private:
  double cells_;
  double links_;
  double all_;
  double inner_;
  double lagged_;
};

}  // namespace

double log_likelihood(const Posterior& posterior, const Scalars& scalars, const backend::Sums& sums) {
  const auto errors = [&](const Gram& gram, int slot, double variance) {
    return -(gram.count.sum() * std::log(variance) + sums.total(slot) / variance) / 2;
  };
  return FieldPrior(posterior.grid.spec.shape, sums).log_density(scalars[rho], scalars[tau_z]) +
         errors(posterior.grid.gram, SumsLayout::grid_square, scalars[tau_y]) +
         errors(posterior.readings.gram, SumsLayout::reading_square, scalars[tau_x]);
}

void draw_error_variances(const Posterior& posterior, Chain& chain) {
  const auto draw = [&](Scalar which, const Gram& gram, int slot) {
    chain.scalars[which] = mcmc::draw_variance(posterior.priors[which], chain.scalars[which], gram.count.sum(),
                                               chain.sums.total(slot), chain.random);
  };
  draw(tau_x, posterior.readings.gram, SumsLayout::reading_square);
  draw(tau_y, posterior.grid.gram, SumsLayout::grid_square);
}

void draw_tau_z(const Posterior& posterior, Chain& chain) {
  const FieldPrior field(posterior.grid.spec.shape, chain.sums);
  chain.scalars[tau_z] = mcmc::draw_variance(posterior.priors[tau_z], chain.scalars[tau_z], field.cells(),
                                             field.squares(chain.scalars[rho]), chain.random);
}

bool walk_rho(const Posterior& posterior, Chain& chain, double step) {
  const mcmc::Prior& prior = posterior.priors[rho];
  const double proposed = chain.scalars[rho] + step * chain.random.normal();
  if (prior.fixed() || !prior.support.holds(proposed)) return false;
  const FieldPrior field(posterior.grid.spec.shape, chain.sums);
  const auto log_density = [&](double value) {
    return prior.log_density(value) + field.log_density(value, chain.scalars[tau_z]);
  };
  const bool accepted = std::log(chain.random.uniform()) < log_density(proposed) - log_density(chain.scalars[rho]);
  if (accepted) chain.scalars[rho] = proposed;
  return accepted;
}

void draw_rho_and_tau_z(const Posterior& posterior, Chain& chain) {
  const FieldPrior field(posterior.grid.spec.shape, chain.sums);
  const mcmc::Prior& variance_prior = posterior.priors[tau_z];
  const auto log_likelihood = [&](double value) {
    if (variance_prior.family != mcmc::Family::inv_gamma) return field.log_density(value, chain.scalars[tau_z]);
    return field.log_root_determinant(value) -
           (variance_prior.first + field.cells() / 2) * std::log(variance_prior.second + field.squares(value) / 2);
  };
  chain.scalars[rho] = mcmc::slice_step(posterior.priors[rho], chain.scalars[rho], 12 / std::sqrt(field.cells()),
                                        log_likelihood, chain.random);
  draw_tau_z(posterior, chain);
}

}  // namespace aerofuse::models::gridded
