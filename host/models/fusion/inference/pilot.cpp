#include "models/fusion/inference/pilot.hpp"

#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "models/fusion/likelihood/covariance.hpp"
#include "models/fusion/prediction/evidence.hpp"
#include "models/fusion/prediction/patches.hpp"

namespace aerofuse::models::fusion {
namespace {

/// Kriges the logs of the sites' mean squares, with the range and the variances that are likeliest among a few.
void set_place_scales(const Network& network, const Eigen::ArrayXd& squares, Scaling& scaling, int threads) {
  // In a large network, each of the first sites stands for those that are nearest to it.
  const Index sites = std::min(network.site_count(), most_dense_sites);
  const Eigen::ArrayX3f centres = network.coordinates.topRows(sites);
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(sites);
  Eigen::ArrayXd counts = sums;
  for (Index site = 0; site < network.site_count(); ++site) {
    Index centre = site;
    if (site >= sites) (centres.rowwise() - network.coordinates.row(site)).square().rowwise().sum().minCoeff(&centre);
    const int first = network.pattern->first_row[site];
    sums[centre] += squares.segment(first, network.pattern->first_row[site + 1] - first).sum();
    counts[centre] += network.pattern->first_row[site + 1] - first;
  }
  // One average reading is added, which keeps a few small errors from giving a wild logarithm.
  Vector logs = ((sums / squares.mean() + 1) / (counts + 1)).log();
  const Vector errors = 3 / (counts + 1);
  const double precision = (errors.array() + 0.1).inverse().sum();
  logs.array() -= (logs.array() / (errors.array() + 0.1)).sum() / precision;
  struct Trial {
    double range, sill, nugget;
    double log_likelihood = -HUGE_VAL;
    Vector weights;
  };
  std::vector<Trial> trials;
  for (const double range : {network.width / 20, network.width / 5}) {
    for (const double sill : {0.02, 0.1, 0.4}) {
      for (const double nugget : {0.05, 0.25}) trials.push_back({range, sill, nugget});
    }
  }
  run_tasks(static_cast<int>(trials.size()), std::min(threads, 4), [&](int k) {
    pulse();
    Trial& trial = trials[k];
    Matrix factor(sites, sites);
    for (Index site = 0; site < sites; ++site)
      factor.col(site) =
          trial.sill * (distances_from(centres, site) * static_cast<float>(-1 / trial.range)).exp().cast<double>();
    factor.diagonal().array() += errors.array() + trial.nugget;
    spatial::require_cholesky(factor);
    trial.weights = logs;
    spatial::solve(factor, trial.weights);
    trial.log_likelihood = -(spatial::log_determinant(factor) + logs.dot(trial.weights)) / 2;
  });
  const Trial& best = *std::ranges::max_element(trials, {}, &Trial::log_likelihood);
  scaling.range = best.range;
  scaling.centres.assign(centres.data(), centres.data() + centres.size());
  for (const double weight : best.weights) scaling.weights.push_back(static_cast<float>(best.sill * weight / 2));
}

Network coarsened(Network network) {
  const backend::Conditioning sets = rough_sets(network.row_count(), network.sets);
  if (sets.same_step != network.sets.same_step || sets.earlier != network.sets.earlier)
    network.pattern = std::make_shared<backend::VecchiaPattern>(backend::condition(network.rows, sets));
  return network;
}

}  // namespace

std::vector<double> step_scales(const Network& network, const Eigen::ArrayXd& squares) {
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(network.steps);
  Eigen::ArrayXd counts = sums;
  for (Index row = 0; row < squares.size(); ++row) {
    sums[static_cast<Index>(network.rows[row].step)] += squares[row];
    counts[static_cast<Index>(network.rows[row].step)] += 1;
  }
  constexpr double prior_readings = 20;
  const Eigen::ArrayXd scales = ((sums + prior_readings) / (counts + prior_readings)).sqrt();
  return {scales.begin(), scales.end()};
}

mcmc::SavedMode rough_mode(const Likelihood& likelihood, const Priors& priors, const mcmc::SavedMode& from) {
  const mcmc::Target target = likelihood.target(priors);
  mcmc::Mode mode = from.in(priors.space);
  mcmc::climb(
      mode, [&](const Matrix& positions) { return target.log_posterior(positions); },
      std::max(0.02, 5e-5 * static_cast<double>(likelihood.design().z.size())));
  return {priors.space, mode};
}

Pilot run_pilot(const Network& whole, const std::optional<Network>& part, const Features& features,
                const std::optional<Scaling>& given, const std::optional<mcmc::SavedMode>& near,
                const runtime::Machine& machine, const std::function<void(double)>& tell) {
  const Network network = coarsened(whole);
  const std::optional<Network> coarse_part = part ? std::optional(coarsened(*part)) : std::nullopt;
  const auto learner = [&](const Scaling& scaling) {
    Design design(network, features, scaling);
    return Likelihood(coarse_part ? Design(design, *coarse_part) : std::move(design), machine);
  };
  Scaling scaling = given.value_or(Scaling{pilot_power});
  std::optional<Likelihood> likelihood = learner(scaling);
  const Priors priors(network.parameters(), likelihood->design().structure());
  tell(0.05);
  // With few readings a fresh climb costs little, and may come upon another mode.
  const bool afresh = !near || network.row_count() < 1000;
  mcmc::SavedMode saved_mode = rough_mode(*likelihood, priors, afresh ? mcmc::SavedMode(priors.space.start()) : *near);
  tell(0.4);
  double best = -HUGE_VAL;
  for (const double candidate : given ? std::vector<double>() : std::vector{0.0, 0.25, 0.5}) {
    const Design& design = likelihood.emplace(learner({candidate})).design();
    const double score =
        likelihood->regression(priors, saved_mode.values).best_scaled(static_cast<double>(design.z.size())) +
        design.log_jacobian;
    if (score > best) std::tie(best, scaling.power) = std::pair(score, candidate);
  }
  if (scaling.of_step.empty()) {
    Eigen::ArrayXd squares =
        innovations({network, features, scaling}, priors, saved_mode.values, machine).array().square();
    scaling.of_step = step_scales(network, squares / squares.mean());
    for (Index row = 0; row < squares.size(); ++row)
      squares[row] /= squared(scaling.at_step(static_cast<int>(network.rows[row].step)));
    set_place_scales(network, squares, scaling, machine.threads);
    tell(0.5);
    saved_mode = rough_mode(likelihood.emplace(learner(scaling)), priors, saved_mode);
  }
  tell(0.7);
  Pilot pilot{scaling, {saved_mode}};
  // The short field may have settled as a second long one, beside another mode at the scale of the sites.
  if (Values values = saved_mode.values; values[short_range] > 1.5 * network.spacing && values[short_sd] > 0) {
    values[short_range] = network.spacing / 2;
    values[short_sd] = std::min(values[short_sd], std::max(values[own_sd], values[noise_sd]));
    pilot.saved_modes.push_back(rough_mode(*likelihood, priors, mcmc::SavedMode(values)));
  }
  return pilot;
}

}  // namespace aerofuse::models::fusion
