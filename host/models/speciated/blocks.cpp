// The blocked draws. A place's likelihood is a Gaussian curve in the latent value, scaled to fit beneath it, plus a
// remainder. Each place picks one of the two by their shares at its present value. Those that pick the remainder are
// held where they are, and all the others are free, and jointly Gaussian.

#include <set>

#include "models/speciated/evidence.hpp"

namespace aerofuse::models::speciated {
namespace {

/// Where a field's Metropolis steps keep their values.
constexpr int range_slot = 0;
constexpr int sigma2_slot = 1;
constexpr int first_tau2_slot = 2;

double log_gaussian_share(double latent, double weight, double linear) {
  const double below = std::min(latent, 0.0);
  return linear * below - weight * below * below / 2 - (linear < 0 ? linear * linear / (2 * weight) : 0);
}

std::vector<Index> pick_free(const Posterior& posterior, Chain& chain, int field) {
  const Evidence evidence(posterior, chain);
  std::vector<Index> free;
  for (Index place = 0; place < chain.latent.rows(); ++place) {
    const auto [weight, linear] = evidence.at(chain, place, field);
    if (std::log(chain.random.uniform()) < log_gaussian_share(chain.latent(place, field), weight, linear))
      free.push_back(place);
  }
  return free;
}

void draw_free(const Posterior& posterior, const Precisions& precisions, Chain& chain, int field,
               std::span<const Index> free) {
  const Priors& priors = posterior.priors;
  const Evidence evidence(posterior, chain);
  Vector held = chain.latent.col(field);
  held(free).setZero();
  // The prior is exp(-e' Q e / 2 + pull' e) in the departure e = free values - [X held] [coefficients -1].
  const Matrix columns = beside(posterior.terms(field), held);
  Matrix factor = spatial::lower_block(precisions[field], free, 1 / chain.sigma2[field]);
  Matrix weighted = spatial::product(precisions[field], columns) / chain.sigma2[field];
  Vector pull = Vector::Zero(held.size());
  if (field == priors.leader || field == priors.follower) {
    const double share = chain.coupling / chain.sigma2[priors.follower];
    pull = share * spatial::product(precisions[priors.follower],
                                    chain.departure(posterior, priors.leader + priors.follower - field));
    if (field == priors.leader) {
      factor.triangularView<Eigen::Lower>() +=
          spatial::lower_block(precisions[priors.follower], free, share * chain.coupling);
      weighted += share * chain.coupling * spatial::product(precisions[priors.follower], columns);
    }
  }
  weighted.col(2) -= pull;
  Matrix gram = spatial::cross_product(columns, weighted);
  gram.row(2) = gram.col(2).transpose().eval();
  Matrix border = weighted(free, Eigen::all);
  for (Index i = 0; i < border.rows(); ++i) {
    const auto [weight, linear] = evidence.at(chain, free[i], field);
    factor(i, i) += weight;
    border(i, 2) -= linear;
  }
  spatial::require_cholesky(factor);
  spatial::whiten(factor, border);
  chain.coefficients.col(field) =
      Regression(CoefficientPrior(priors.fields[field].coefficients), gram - spatial::cross_product(border, border))
          .draw(chain.random);
  Vector drawn = border.leftCols(2).lazyProduct(chain.coefficients.col(field)) - border.col(2) +
                 mcmc::standard_normals(border.rows(), chain.random);
  spatial::whiten_transposed(factor, drawn);
  chain.latent.col(field)(free) = drawn;
}

Values values_of(const Chain& chain, int field) {
  Values values{chain.range[field], chain.sigma2[field]};
  values.insert(values.end(), chain.tau2.begin(), chain.tau2.end());
  return values;
}

void set_values(Chain& chain, int field, const Values& values) {
  chain.range[field] = values[range_slot];
  chain.sigma2[field] = values[sigma2_slot];
  std::copy(values.begin() + first_tau2_slot, values.end(), chain.tau2.begin());
}

/// Of the readings, the picks and the held values. A free place is a noisy reading of its latent value, and a held one
/// an exact reading.
double collapsed_likelihood(const Posterior& posterior, const Chain& chain, int field, std::span<const Index> free) {
  double sum = 0;
  for (const auto& [place, measured, source, value] : posterior.observations) {
    double without =
        measured < 0 ? chain.latent.row(place).cwiseMax(0).sum() : std::max(0.0, chain.latent(place, measured));
    if (measured < 0 || measured == field) without -= std::max(0.0, chain.latent(place, field));
    sum -= (std::log(chain.tau2[source]) + (value - without) * (value - without) / chain.tau2[source]) / 2;
  }
  const Evidence evidence(posterior, chain);
  std::vector<Index> seen;
  Vector values = chain.latent.col(field);
  Vector noise = Vector::Zero(values.size());
  for (Index place = 0; place < values.size(); ++place) {
    const auto [weight, linear] = evidence.at(chain, place, field);
    if (weight == 0) continue;
    seen.push_back(place);
    if (std::ranges::binary_search(free, place)) {
      sum += (std::pow(std::max(linear, 0.0), 2) / weight - std::log(weight)) / 2;
      values[place] = linear / weight;
      noise[place] = 1 / weight;
    } else {
      const double concentration = std::max(values[place], 0.0);
      sum += concentration * (linear - weight * concentration / 2) +
             std::log(-std::expm1(log_gaussian_share(values[place], weight, linear)));
    }
  }
  if (field == posterior.priors.follower)
    values -= chain.coupling * chain.departure(posterior, posterior.priors.leader);
  const std::span<const Index> rows(seen);
  Matrix factor = spatial::lower_block(posterior.correlations.lower(chain.range[field]), rows, chain.sigma2[field]);
  factor.diagonal().array() += noise(rows).array() + spatial::jitter * chain.sigma2[field];
  if (!spatial::cholesky(factor)) return -HUGE_VAL;
  Matrix white = beside(posterior.terms(field), values)(rows, Eigen::all);
  spatial::whiten(factor, white);
  return sum +
         Regression(CoefficientPrior(posterior.priors.fields[field].coefficients), spatial::cross_product(white, white))
             .log_likelihood() -
         spatial::log_determinant(factor) / 2;
}

}  // namespace

void draw_field(const Posterior& posterior, const Precisions& precisions, Chain& chain, int field) {
  draw_free(posterior, precisions, chain, field, pick_free(posterior, chain, field));
}

void prepare_variances(Posterior& posterior, Chain chain, int chains, int climbs) {
  const Priors& priors = posterior.priors;
  posterior.variances.clear();
  for (int field = 0; field < posterior.fields(); ++field) {
    std::set<int> sources;
    for (const Observation& observation : posterior.observations) {
      if (observation.field == (field + 1 == posterior.fields() ? -1 : field)) sources.insert(observation.source);
    }
    std::vector<mcmc::Metropolis::Member> members{{range_slot, priors.fields[field].range},
                                                  {sigma2_slot, priors.fields[field].sigma2}};
    for (const int source : sources) members.push_back({first_tau2_slot + source, priors.tau2[source]});
    mcmc::Metropolis& metropolis = posterior.variances.emplace_back(members, chains);
    if (climbs == 0) continue;
    const std::vector<Index> free = pick_free(posterior, chain, field);
    Values values = values_of(chain, field);
    metropolis.climb(
        values,
        [&, trial = chain](const Values& at) mutable {
          set_values(trial, field, at);
          return collapsed_likelihood(posterior, trial, field, free);
        },
        climbs);
  }
}

void update_collapsed(Posterior& posterior, Precisions& precisions, Chain& chain, int field, int index, bool warming_up,
                      int steps) {
  const std::vector<Index> free = pick_free(posterior, chain, field);
  const auto log_likelihood = [&](const Values& at) {
    set_values(chain, field, at);
    return collapsed_likelihood(posterior, chain, field, free);
  };
  Values values = values_of(chain, field);
  const double range = chain.range[field];
  double current = log_likelihood(values);
  posterior.variances[field].walk(values, current, {index, warming_up, steps, log_likelihood}, chain.random);
  set_values(chain, field, values);
  for (int step = 0; step < steps; ++step)
    step_along_ridge(posterior, chain, field, current,
                     [&] { return collapsed_likelihood(posterior, chain, field, free); });
  if (chain.range[field] != range || precisions[field].size() == 0)
    precisions[field] = update_range(posterior, chain, field, 0);
  draw_free(posterior, precisions, chain, field, free);
}

}  // namespace aerofuse::models::speciated
