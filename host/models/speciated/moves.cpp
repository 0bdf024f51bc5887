#include "models/speciated/moves.hpp"

#include <numbers>

#include "core/error.hpp"
#include "mcmc/univariate.hpp"
#include "models/speciated/evidence.hpp"

namespace aerofuse::models::speciated {
namespace {

double log_normal_cdf(double z) {
  if (z > -30) return std::log(normal_cdf(z));
  return -z * z / 2 - std::log(-z * std::sqrt(2 * std::numbers::pi)) + std::log1p(-1 / (z * z) + 3 / (z * z * z * z));
}

double log_prior_of_log(const mcmc::Prior& prior, double value) {
  return prior.fixed() ? 0 : prior.log_density(value) + std::log(value);
}

}  // namespace

Vector Chain::departure(const Posterior& posterior, int field) const {
  return (latent.col(field) - coefficients(1, field) * posterior.proxies.col(field)).array() - coefficients(0, field);
}

Vector Chain::process(const Posterior& posterior, int field) const {
  Vector own = departure(posterior, field);
  if (field == posterior.priors.follower) own -= coupling * departure(posterior, posterior.priors.leader);
  return own;
}

double draw_two_piece(double mean, double precision, double weight, double linear, Random& random) {
  const double root = std::sqrt(precision);
  const double root_above = std::sqrt(precision + weight);
  const double z = mean * root;
  const double z_above = (precision * mean + linear) / root_above;
  const double log_odds =
      std::log(root / root_above) + (z_above * z_above - z * z) / 2 + log_normal_cdf(z_above) - log_normal_cdf(-z);
  if (random.uniform() * (1 + std::exp(-log_odds)) < 1) return (z_above - random.normal_below(z_above)) / root_above;
  return (z + random.normal_below(-z)) / root;
}

bool step_along_ridge(const Posterior& posterior, Chain& chain, int field, double& current,
                      const std::function<double()>& log_likelihood) {
  const FieldPriors& priors = posterior.priors.fields[field];
  if (priors.range.fixed()) return false;
  double& range = chain.range[field];
  double& sigma2 = chain.sigma2[field];
  const auto log_prior = [&] {
    return log_prior_of_log(priors.range, range) + log_prior_of_log(priors.sigma2, sigma2);
  };
  const std::pair from(range, sigma2);
  const double before = current + log_prior();
  // A range near the sites' spacing has a flatter ridge, and with sigma2 fixed there is none.
  const double power = priors.sigma2.fixed() ? 0 : std::min(1.0, 0.5 + 1.5 * chain.random.uniform());
  const double stride = (priors.sigma2.fixed() ? 3 / std::sqrt(chain.latent.rows()) : 0.5) * chain.random.normal();
  range *= std::exp(stride);
  sigma2 *= std::exp(power * stride);
  const double there = priors.range.support.holds(range) ? log_likelihood() : -HUGE_VAL;
  if (std::log(chain.random.uniform()) < there + log_prior() - before) {
    current = there;
    return true;
  }
  std::tie(range, sigma2) = from;
  return false;
}

Matrix update_range(const Posterior& posterior, Chain& chain, int field, int steps) {
  const Vector process = chain.process(posterior, field);
  std::optional<Matrix> trial;
  const auto log_likelihood = [&] {
    trial = posterior.correlations.factor(chain.range[field]);
    if (!trial) return -HUGE_VAL;
    Vector white = process;
    spatial::whiten(*trial, white);
    return -(spatial::log_determinant(*trial) + static_cast<double>(white.size()) * std::log(chain.sigma2[field]) +
             white.squaredNorm() / chain.sigma2[field]) /
           2;
  };
  double current = log_likelihood();
  if (!trial)
    fail("A field's covariance is singular at a range of {} km. Give the range a narrower prior.", chain.range[field]);
  Matrix factor = std::move(*trial);
  for (int step = 0; step < steps; ++step) {
    if (step_along_ridge(posterior, chain, field, current, log_likelihood) && trial) factor.swap(*trial);
  }
  spatial::invert(factor);
  return factor;
}

Precisions precisions_at(const Posterior& posterior, Chain& chain) {
  Precisions precisions(posterior.fields());
  for (int field = 0; field < posterior.fields(); ++field) precisions[field] = update_range(posterior, chain, field, 0);
  return precisions;
}

void sweep_places(const Posterior& posterior, const Precisions& precisions, Chain& chain) {
  const Priors& priors = posterior.priors;
  const Evidence evidence(posterior, chain);
  for (int field = 0; field < posterior.fields(); ++field) {
    const bool leads = field == priors.leader;
    Vector own = chain.process(posterior, field);
    Vector followers = leads ? chain.process(posterior, priors.follower) : Vector();
    for (Index place = 0; place < own.size(); ++place) {
      double precision = precisions[field](place, place) / chain.sigma2[field];
      double pull = spatial::dot(&precisions[field](0, place), own) / chain.sigma2[field];
      if (leads) {
        const double share = chain.coupling / chain.sigma2[priors.follower];
        precision += share * chain.coupling * precisions[priors.follower](place, place);
        pull -= share * spatial::dot(&precisions[priors.follower](0, place), followers);
      }
      const auto [weight, linear] = evidence.at(chain, place, field);
      const double drawn =
          draw_two_piece(chain.latent(place, field) - pull / precision, precision, weight, linear, chain.random);
      const double change = drawn - std::exchange(chain.latent(place, field), drawn);
      own[place] += change;
      if (leads) followers[place] -= chain.coupling * change;
    }
  }
}

void draw_error_variances(const Posterior& posterior, Chain& chain) {
  Vector counts = Vector::Zero(chain.tau2.size());
  Vector squares = counts;
  for (const auto& [place, field, source, value] : posterior.observations) {
    counts[source] += 1;
    squares[source] += std::pow(
        value - (field < 0 ? chain.latent.row(place).cwiseMax(0).sum() : std::max(0.0, chain.latent(place, field))), 2);
  }
  for (Index source = 0; source < counts.size(); ++source)
    chain.tau2[source] = mcmc::draw_variance(posterior.priors.tau2[source], chain.tau2[source], counts[source],
                                             squares[source], chain.random);
}

void draw_process_variances(const Posterior& posterior, const Precisions& precisions, Chain& chain) {
  const Priors& priors = posterior.priors;
  for (int field = 0; field < posterior.fields(); ++field) {
    const Vector process = chain.process(posterior, field);
    const double squares = process.dot(Vector(spatial::product(precisions[field], process)));
    chain.sigma2[field] = mcmc::draw_variance(priors.fields[field].sigma2, chain.sigma2[field],
                                              static_cast<double>(process.size()), squares, chain.random);
  }
  if (priors.leader < 0) return;
  const Matrix pair = beside(chain.departure(posterior, priors.leader), chain.departure(posterior, priors.follower));
  const Matrix gram = spatial::cross_product(pair, spatial::product(precisions[priors.follower], pair));
  chain.coupling =
      Regression(CoefficientPrior({&priors.coupling, 1}), gram / chain.sigma2[priors.follower]).draw(chain.random)[0];
}

void stretch_and_lift(const Posterior& posterior, Chain& chain, int field) {
  const FieldPriors& priors = posterior.priors.fields[field];
  const Evidence evidence(posterior, chain);
  Eigen::ArrayXd weight(chain.latent.rows());
  Eigen::ArrayXd linear(chain.latent.rows());
  for (Index place = 0; place < weight.size(); ++place)
    std::tie(weight[place], linear[place]) = evidence.at(chain, place, field);
  const auto log_likelihood = [&](const Eigen::ArrayXd& latent) {
    return (latent.max(0) * (linear - weight * latent.max(0) / 2)).sum();
  };
  // Stretching the leader would move the follower too.
  if (field != posterior.priors.leader) {
    const Vector process = chain.process(posterior, field);
    const auto stretched = [&, from = chain.sigma2[field]](double sigma2) -> Vector {
      return chain.latent.col(field) + (std::sqrt(sigma2 / from) - 1) * process;
    };
    chain.sigma2[field] = mcmc::slice_step(
        priors.sigma2, chain.sigma2[field], 0.3, [&](double sigma2) { return log_likelihood(stretched(sigma2)); },
        chain.random);
    chain.latent.col(field) = stretched(chain.sigma2[field]);
  }
  const double before = chain.coefficients(0, field);
  chain.coefficients(0, field) = mcmc::slice_step(
      priors.coefficients[0], before, std::sqrt(chain.sigma2[field]),
      [&](double intercept) { return log_likelihood(chain.latent.col(field).array() + (intercept - before)); },
      chain.random);
  chain.latent.col(field).array() += chain.coefficients(0, field) - before;
}

}  // namespace aerofuse::models::speciated
