// Gibbs draws of mu, alpha and beta. Each draws a change, and mends the residuals' sums by it.

#include "models/gridded/coefficients.hpp"

namespace aerofuse::models::gridded {
namespace {

void draw_mu(const Posterior& posterior, Chain& chain) {
  const Gram& grid = posterior.grid.gram;
  const Gram& readings = posterior.readings.gram;
  SumsView sums(chain.sums);
  const Eigen::ArrayXd precision = (grid.count / chain.scalars[tau_y] + readings.count / chain.scalars[tau_x]).array() +
                                   prior_precision(posterior.mu);
  const Vector linear = sums.grid_splines().rowwise().sum() / chain.scalars[tau_y] +
                        sums.reading_total() / chain.scalars[tau_x] + prior_pull(posterior.mu, chain.mu);
  const Vector change =
      linear.array() / precision + mcmc::standard_normals(precision.size(), chain.random).array() / precision.sqrt();
  chain.mu += change;
  sums.grid_splines() -= change.asDiagonal() * grid.splines;
  sums.grid_covariates() -= change.asDiagonal() * grid.covariates;
  sums.reading_splines() -= change.asDiagonal() * readings.splines;
  sums.reading_covariates() -= change.asDiagonal() * readings.covariates;
}

void draw_alpha(const Posterior& posterior, Chain& chain) {
  const Gram& grid = posterior.grid.gram;
  const Gram& readings = posterior.readings.gram;
  SumsView sums(chain.sums);
  Eigen::MatrixXd precision =
      grid.covariate_square / chain.scalars[tau_y] + readings.covariate_square / chain.scalars[tau_x];
  precision.diagonal().array() += prior_precision(posterior.alpha);
  const Vector linear =
      (sums.grid_covariates() / chain.scalars[tau_y] + sums.reading_covariates() / chain.scalars[tau_x])
          .colwise()
          .sum()
          .transpose();
  const Vector change = mcmc::draw_gaussian(precision, linear + prior_pull(posterior.alpha, chain.alpha), chain.random);
  chain.alpha += change;
  for (Eigen::Index day = 0; day < chain.mu.size(); ++day) {
    sums.grid_splines().row(day) -= grid.spline_covariates[day].lazyProduct(change);
    sums.reading_splines().row(day) -= readings.spline_covariates[day].lazyProduct(change);
  }
}

/// The precision, D' M D / tau_y + prior, has the same eigenvectors for every tau_y.
void draw_beta(const Posterior& posterior, Chain& chain) {
  const mcmc::Eigensystem& system = posterior.grid.bias_system;
  const Matrix pull =
      posterior.grid.time_basis.transpose() * SumsView(chain.sums).grid_splines() / chain.scalars[tau_y];
  const Vector linear = system.vectors.transpose() * (flat(pull) + prior_pull(posterior.beta, flat(chain.beta)));
  const Eigen::ArrayXd precision =
      system.values.array().max(0) / chain.scalars[tau_y] + prior_precision(posterior.beta);
  const Vector change =
      linear.array() / precision + mcmc::standard_normals(precision.size(), chain.random).array() / precision.sqrt();
  Eigen::Map<Vector>(chain.beta.data(), chain.beta.size()) += system.vectors * change;
}

}  // namespace

void draw_coefficients(const Posterior& posterior, Chain& chain) {
  if (!posterior.mu.fixed()) draw_mu(posterior, chain);
  if (!posterior.alpha.fixed() && chain.alpha.size() > 0) draw_alpha(posterior, chain);
  if (!posterior.beta.fixed()) draw_beta(posterior, chain);
}

}  // namespace aerofuse::models::gridded
