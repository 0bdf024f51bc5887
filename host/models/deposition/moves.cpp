#include "models/deposition/moves.hpp"

#include "core/error.hpp"
#include "mcmc/univariate.hpp"

namespace aerofuse::models::deposition {
namespace {

template <class Test>
Locations locations_where(const std::vector<Site>& sites, const Test& test) {
  Locations locations;
  for (const Site& site : sites) {
    if (test(site)) locations.push_back(site.location);
  }
  return locations;
}

mcmc::Metropolis metropolis_over(std::initializer_list<Slot> slots, const std::vector<mcmc::Prior>& priors,
                                 int chains) {
  std::vector<mcmc::Metropolis::Member> members;
  for (const Slot slot : slots) members.push_back({slot, priors[slot]});
  return {members, chains};
}

CoefficientPrior prior_of(const Posterior& posterior, Slot first, int count) {
  return CoefficientPrior(std::span(posterior.priors).subspan(first, count));
}

void set(Chain& chain, Slot first, const Vector& drawn) { std::ranges::copy(drawn, chain.values.begin() + first); }

void draw_variance(const Posterior& posterior, Chain& chain, Slot slot, double count, double squares) {
  chain.values[slot] = mcmc::draw_variance(posterior.priors[slot], chain.values[slot], count, squares, chain.random);
}

/// [1 V U] at the wet sites.
Matrix rain_columns(const Chain& chain) {
  Matrix columns(chain.log_rain.size(), 3);
  columns << Vector::Ones(columns.rows()), chain.latent.head(columns.rows()), chain.log_rain;
  return columns;
}

/// A Gaussian conditional, built up a term at a time.
struct Conditional {
  double precision = 0;
  double linear = 0;

  /// A term `residual` ~ N(0, variance) that falls by `slope` for each unit by which the value rises from `current`.
  void add(double slope, double residual, double variance, double current) {
    precision += slope * slope / variance;
    linear += slope * (residual + slope * current) / variance;
  }

  /// The site's readings of deposition.
  void add_readings(const Posterior& posterior, const Chain& chain, int index, double slope, double current) {
    const Site& site = posterior.sites[index];
    const Values& at = chain.values;
    for (const double value : site.logs) {
      const double mean = at[beta_0] + at[beta_1] * chain.log_rain[index] + at[beta_2] * chain.latent[index] +
                          (at[b_0] + chain.slope[index]) * chain.output[site.mark] + chain.eta[index];
      add(slope, value - mean, at[sigma2_epsilon], current);
    }
  }

  double draw(Random& random) const { return (linear / std::sqrt(precision) + random.normal()) / std::sqrt(precision); }

  double draw_with_sign(double sign, Random& random) const {
    const double z = sign * linear / std::sqrt(precision);
    return sign * (z - random.normal_below(z)) / std::sqrt(precision);
  }
};

/// Five random-walk steps from 0, along a group of moves of the state.
double walk_from_zero(const std::function<double(double)>& log_density, Random& random) {
  double position = 0;
  double current = log_density(0);
  for (int step = 0; step < 5; ++step) {
    const double width = std::exp(-4 * random.uniform());
    const double trial = position + width * random.normal();
    const double there = log_density(trial);
    if (std::log(random.uniform()) < there - current) std::tie(position, current) = std::pair(trial, there);
  }
  return position;
}

}  // namespace

Posterior::Posterior(backend::ArealSpec grid, std::vector<Site> ordered, std::vector<mcmc::Prior> slot_priors,
                     int chains)
    : areal(std::move(grid)),
      sites(std::move(ordered)),
      priors(std::move(slot_priors)),
      measured(locations_where(sites, [](const Site& site) { return !site.logs.empty(); })),
      wet(locations_where(sites, [](const Site& site) { return site.wet; })),
      output_sums(0, 0, 0),
      rain(metropolis_over({sigma2_delta, range_delta}, priors, chains)),
      deposition(metropolis_over({sigma2_b, sigma2_eta, sigma2_epsilon, range_b, range_eta}, priors, chains)),
      links(metropolis_over({alpha_1, beta_2, sigma2_v, sigma2_delta, range_delta}, priors, chains)) {
  std::vector<double> logs;
  for (int index = 0; index < measured.size(); ++index) {
    const Site& site = sites[index];
    logs.insert(logs.end(), site.logs.begin(), site.logs.end());
    site_of_row.resize(logs.size(), index);
    if (!std::isfinite(areal.output[areal.marked[site.mark]]) && std::ranges::count(imputed_marks, site.mark) == 0)
      imputed_marks.push_back(site.mark);
  }
  response = Eigen::Map<const Vector>(logs.data(), std::ssize(logs));
  for (const double value : areal.output)
    output_sums += std::isfinite(value) ? Eigen::Vector3d(1, value, value * value) : Eigen::Vector3d::Zero();
}

void sweep_areal(const Posterior& posterior, Chain& chain, int stages) {
  const Values& at = chain.values;
  std::vector<Conditional> terms(chain.marked.size());
  for (int index = 0; index < std::ssize(posterior.sites); ++index)
    terms[posterior.sites[index].mark].add(1, chain.latent[index], at[sigma2_v], 0);
  for (const int mark : posterior.imputed_marks)
    terms[mark].add(at[gamma_1], chain.output[mark] - at[gamma_0], at[sigma2_psi], 0);
  backend::ArealSweep sweep{.law = {static_cast<float>(1 / at[sigma2_zeta]), static_cast<float>(at[gamma_0]),
                                    static_cast<float>(at[gamma_1]), static_cast<float>(1 / at[sigma2_psi])},
                            .stages = stages,
                            .seed = static_cast<std::uint32_t>(chain.random()),
                            .stream = static_cast<std::uint32_t>(chain.random())};
  for (const Conditional& term : terms)
    sweep.terms.push_back({static_cast<float>(term.precision), static_cast<float>(term.linear)});
  const auto cells = static_cast<double>(posterior.areal.output.size());
  const double before = chain.sums.sum / cells;
  chain.areal->sweep(sweep);
  chain.measure();
  if (!std::isfinite(chain.sums.roughness))
    fail("The areal field left the range of floating point. Give its variances narrower priors.");
  if (std::log(chain.random.uniform()) < (before * before - std::pow(chain.sums.sum / cells, 2)) / 2) return;
  chain.areal->undo();
  chain.measure();
}

void draw_areal_parameters(const Posterior& posterior, Chain& chain) {
  const backend::ArealSums& sums = chain.sums;
  const Eigen::Vector3d& output = posterior.output_sums;
  Eigen::Matrix3d gram;
  gram << output[0], sums.wet_sum, output[1], sums.wet_sum, sums.wet_squares, sums.wet_products, output[1],
      sums.wet_products, output[2];
  for (const int mark : posterior.imputed_marks) {
    const Eigen::Vector3d row(1, chain.marked[mark], chain.output[mark]);
    gram += row * row.transpose();
  }
  set(chain, gamma_0, Regression(prior_of(posterior, gamma_0, 2), gram / chain.values[sigma2_psi]).draw(chain.random));
  const Eigen::Vector3d combination(chain.values[gamma_0], chain.values[gamma_1], -1);
  draw_variance(posterior, chain, sigma2_psi, gram(0, 0), std::max(0.0, combination.dot(gram * combination)));
  draw_variance(posterior, chain, sigma2_zeta, static_cast<double>(posterior.areal.output.size()) - 1, sums.roughness);
  double squares = 0;
  for (int index = 0; index < chain.latent.size(); ++index)
    squares += std::pow(chain.latent[index] - chain.marked[posterior.sites[index].mark], 2);
  draw_variance(posterior, chain, sigma2_v, static_cast<double>(chain.latent.size()), squares);
}

void regauge(const Posterior& posterior, Chain& chain) {
  const auto log_prior = [&](const Values& values, double level) {
    double sum = -level * level / 2;
    for (std::size_t slot = 0; slot < slot_count; ++slot) {
      const mcmc::Prior& prior = posterior.priors[slot];
      if (values[slot] != chain.values[slot] && prior.fixed()) return -HUGE_VAL;
      sum += prior.fixed() ? 0 : prior.log_density(values[slot]);
    }
    return sum;
  };
  const auto scaled = [&](double factor) {
    Values values = chain.values;
    for (const Slot slot : {alpha_1, beta_2, gamma_1}) values[slot] /= factor;
    for (const Slot slot : {sigma2_v, sigma2_zeta}) values[slot] *= factor * factor;
    return values;
  };
  const auto shifted = [&](double shift) {
    Values values = chain.values;
    for (const auto& [intercept, slope] : {std::pair{alpha_0, alpha_1}, {beta_0, beta_2}, {gamma_0, gamma_1}})
      values[intercept] -= shift * values[slope];
    return values;
  };
  const double level = chain.sums.sum / static_cast<double>(posterior.areal.output.size());
  // The Jacobian's powers: 1 for the areal field's mean, 2 for each variance and -1 for each slope.
  const double scale = std::exp(walk_from_zero(
      [&](double log_scale) {
        return 2 * log_scale + log_prior(scaled(std::exp(log_scale)), level * std::exp(log_scale));
      },
      chain.random));
  chain.values = scaled(scale);
  chain.latent *= scale;
  double least_wet = scale * chain.sums.least_wet;
  double most_dry = scale * chain.sums.most_dry;
  for (Index index = 0; index < chain.latent.size(); ++index) {
    if (index < chain.log_rain.size()) least_wet = std::min(least_wet, chain.latent[index]);
    if (index >= chain.log_rain.size()) most_dry = std::max(most_dry, chain.latent[index]);
  }
  const double shift = walk_from_zero(
      [&](double by) {
        return by == 0 || (least_wet + by > 0 && most_dry + by < 0) ? log_prior(shifted(by), scale * level + by)
                                                                    : -HUGE_VAL;
      },
      chain.random);
  chain.values = shifted(shift);
  chain.latent.array() += shift;
  chain.areal->rescale(static_cast<float>(scale), static_cast<float>(shift));
  chain.measure();
}

Matrix update_rain(Posterior& posterior, Chain& chain, Phase phase) {
  const CoefficientPrior prior = prior_of(posterior, alpha_0, 2);
  const Matrix columns = rain_columns(chain);
  struct Evaluation {
    std::optional<Matrix> factor;
    Matrix gram;
  } trial;
  const auto log_likelihood = [&](const Values& values) {
    trial.factor = posterior.wet.factor(values[range_delta]);
    if (!trial.factor) return -HUGE_VAL;
    Matrix white = columns;
    spatial::whiten(*trial.factor, white);
    trial.gram = spatial::cross_product(white, white) / values[sigma2_delta];
    return Regression(prior, trial.gram).log_likelihood() -
           (spatial::log_determinant(*trial.factor) +
            static_cast<double>(columns.rows()) * std::log(values[sigma2_delta])) /
               2;
  };
  if (phase == Phase::climbing) posterior.rain.climb(chain.values, log_likelihood, 6);
  double current = log_likelihood(chain.values);
  Evaluation accepted = std::exchange(trial, {});
  if (phase != Phase::climbing)
    posterior.rain.walk(chain.values, current,
                        {chain.index, phase == Phase::warming_up, columns.rows() > 500 ? 1 : 3, log_likelihood,
                         [&] { accepted = std::exchange(trial, {}); }},
                        chain.random);
  if (!accepted.factor) fail("The covariance of precipitation is singular. Give range_delta a narrower prior.");
  set(chain, alpha_0, Regression(prior, accepted.gram).draw(chain.random));
  return std::move(*accepted.factor);
}

void sweep_sites(const Posterior& posterior, const Matrix& precision, Chain& chain) {
  const Values& at = chain.values;
  Vector delta = chain.delta();
  for (int index = 0; index < chain.latent.size(); ++index) {
    const Site& site = posterior.sites[index];
    Conditional of_latent;
    of_latent.add(1, chain.marked[site.mark], at[sigma2_v], 0);
    if (!site.wet) {
      chain.latent[index] = of_latent.draw_with_sign(-1, chain.random);
      continue;
    }
    // delta's conditional, given the other sites'.
    const double variance = at[sigma2_delta] / precision(index, index);
    const double expected = delta[index] - spatial::dot(&precision(0, index), delta) / precision(index, index);
    const auto own_delta = [&] { return chain.log_rain[index] - at[alpha_0] - at[alpha_1] * chain.latent[index]; };
    of_latent.add(at[alpha_1], own_delta() - expected, variance, chain.latent[index]);
    of_latent.add_readings(posterior, chain, index, at[beta_2], chain.latent[index]);
    chain.latent[index] = of_latent.draw_with_sign(1, chain.random);
    if (std::isnan(site.log_rain)) {
      Conditional of_rain;
      of_rain.add(-1, own_delta() - expected, variance, chain.log_rain[index]);
      of_rain.add_readings(posterior, chain, index, at[beta_1], chain.log_rain[index]);
      chain.log_rain[index] = of_rain.draw(chain.random);
    }
    delta[index] = own_delta();
  }
}

void draw_surely_wet(const Posterior& posterior, const Matrix& precision, Chain& chain, double margin) {
  const Values& at = chain.values;
  std::vector<int> chosen;
  for (int index = 0; index < chain.log_rain.size(); ++index) {
    if (chain.marked[posterior.sites[index].mark] > margin * std::sqrt(at[sigma2_v])) chosen.push_back(index);
  }
  if (chosen.empty()) return;
  const std::span<const int> free(chosen);
  // These are of the change in V.
  Matrix factor = at[alpha_1] * at[alpha_1] / at[sigma2_delta] * precision(free, free);
  Vector change = at[alpha_1] / at[sigma2_delta] * Vector(spatial::product(precision, chain.delta()))(free);
  for (Index k = 0; k < change.size(); ++k) {
    Conditional own;
    own.add(1, chain.marked[posterior.sites[free[k]].mark] - chain.latent[free[k]], at[sigma2_v], 0);
    own.add_readings(posterior, chain, free[k], at[beta_2], 0);
    factor(k, k) += own.precision;
    change[k] += own.linear;
  }
  spatial::require_cholesky(factor);
  spatial::whiten(factor, change);
  change += mcmc::standard_normals(change.size(), chain.random);
  spatial::whiten_transposed(factor, change);
  if ((chain.latent(free) + change).minCoeff() > 0) chain.latent(free) += change;
}

void draw_rain_parameters(const Posterior& posterior, const Matrix& precision, Chain& chain) {
  const Matrix columns = rain_columns(chain);
  const Matrix gram = spatial::cross_product(columns, spatial::product(precision, columns));
  set(chain, alpha_0,
      Regression(prior_of(posterior, alpha_0, 2), gram / chain.values[sigma2_delta]).draw(chain.random));
  const Eigen::Vector3d combination(chain.values[alpha_0], chain.values[alpha_1], -1);
  draw_variance(posterior, chain, sigma2_delta, static_cast<double>(columns.rows()),
                std::max(0.0, combination.dot(gram.lazyProduct(combination))));
}

void impute_output(const Posterior& posterior, Chain& chain) {
  const Values& at = chain.values;
  for (const int mark : posterior.imputed_marks) {
    Conditional of_output;
    of_output.add(1, at[gamma_0] + at[gamma_1] * chain.marked[mark], at[sigma2_psi], 0);
    for (int index = 0; index < posterior.measured.size(); ++index) {
      if (posterior.sites[index].mark == mark)
        of_output.add_readings(posterior, chain, index, at[b_0] + chain.slope[index], chain.output[mark]);
    }
    chain.output[mark] = of_output.draw(chain.random);
  }
}

void update_deposition(Posterior& posterior, Chain& chain, Phase phase) {
  const CoefficientPrior prior = prior_of(posterior, beta_0, 4);
  const std::vector<int>& site = posterior.site_of_row;
  const Index rows = posterior.response.size();
  Matrix columns(rows, 5);
  for (Index row = 0; row < rows; ++row)
    columns.row(row) << 1, chain.log_rain[site[row]], chain.latent[site[row]],
        chain.output[posterior.sites[site[row]].mark], posterior.response[row];
  const Vector output = columns.col(3);
  struct Evaluation {
    Matrix of_eta;  ///< correlations
    Matrix of_slope;
    Matrix factor;
    Matrix gram;
  } trial;
  const auto log_likelihood = [&](const Values& values) {
    trial = {posterior.measured.lower(values[range_eta]), posterior.measured.lower(values[range_b]),
             Matrix(rows, rows)};
    for (Matrix* correlations : {&trial.of_eta, &trial.of_slope}) correlations->diagonal().array() += spatial::jitter;
    for (Index col = 0; col < rows; ++col) {
      for (Index row = col; row < rows; ++row)
        trial.factor(row, col) = values[sigma2_eta] * trial.of_eta(site[row], site[col]) +
                                 values[sigma2_b] * output[row] * output[col] * trial.of_slope(site[row], site[col]);
      trial.factor(col, col) += values[sigma2_epsilon];
    }
    if (!spatial::cholesky(trial.factor)) return -HUGE_VAL;
    Matrix white = columns;
    spatial::whiten(trial.factor, white);
    trial.gram = spatial::cross_product(white, white);
    return Regression(prior, trial.gram).log_likelihood() - spatial::log_determinant(trial.factor) / 2;
  };
  if (phase == Phase::climbing) posterior.deposition.climb(chain.values, log_likelihood, 8);
  double current = log_likelihood(chain.values);
  Evaluation accepted = std::exchange(trial, {});
  if (phase != Phase::climbing)
    posterior.deposition.walk(
        chain.values, current,
        {chain.index, phase == Phase::warming_up, 4, log_likelihood, [&] { accepted = std::exchange(trial, {}); }},
        chain.random);
  if (!std::isfinite(current)) fail("The covariance of deposition is singular. Give sigma2_epsilon a narrower prior.");
  const Vector beta = Regression(prior, accepted.gram).draw(chain.random);
  set(chain, beta_0, beta);

  // Matheron's rule: draws from the priors, plus the kriging of what they miss.
  const auto prior_draw = [&](Matrix correlations, Slot variance) -> Vector {
    spatial::require_cholesky(correlations);
    return std::sqrt(chain.values[variance]) *
           spatial::colour(correlations, mcmc::standard_normals(correlations.rows(), chain.random));
  };
  chain.eta = prior_draw(accepted.of_eta, sigma2_eta);
  chain.slope = prior_draw(accepted.of_slope, sigma2_b);
  Vector missed = posterior.response - columns.leftCols(4).lazyProduct(beta) - chain.eta(site) -
                  chain.slope(site).cwiseProduct(output) -
                  std::sqrt(chain.values[sigma2_epsilon]) * mcmc::standard_normals(rows, chain.random);
  spatial::solve(accepted.factor, missed);
  for (Index row = 0; row < rows; ++row) {
    for (Index other = 0; other < chain.eta.size(); ++other) {
      const Index high = std::max<Index>(other, site[row]);
      const Index low = std::min<Index>(other, site[row]);
      chain.eta[other] += chain.values[sigma2_eta] * accepted.of_eta(high, low) * missed[row];
      chain.slope[other] += chain.values[sigma2_b] * accepted.of_slope(high, low) * output[row] * missed[row];
    }
  }
}

}  // namespace aerofuse::models::deposition
