#include "models/fusion/pilot.hpp"

#include <atomic>

#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "spatial/sparse_factor.hpp"

namespace aerofuse::models::fusion {
namespace {

/// Each reading's error given those before it, in standard deviations, at k = 1.
Vector innovations(const Workbench& bench, const Priors& priors, const Values& values) {
  const Design& design = bench.design;
  const auto [daily, evidence] = bench.evidence(priors, values, 0);
  const Vector coefficients = evidence.coefficients();
  const Vector effects = evidence.site_effects(daily, coefficients);
  Vector residuals = design.z - spatial::cross_product(design.x, coefficients);
  for (Index row = 0; row < residuals.size(); ++row) residuals[row] -= effects[design.row(row).site];
  return spatial::SparseFactor(design.network.pattern, bench.factor(0)).times(residuals);
}

/// Mean squares by step, shrunk toward the whole as far as their spread is only chance.
std::vector<double> step_scales(const Network& network, const Eigen::ArrayXd& squares) {
  Eigen::ArrayXd sums = Eigen::ArrayXd::Zero(network.steps);
  Eigen::ArrayXd counts = sums;
  for (Index row = 0; row < squares.size(); ++row) {
    sums[static_cast<Index>(network.rows[row].step)] += squares[row];
    counts[static_cast<Index>(network.rows[row].step)] += 1;
  }
  constexpr double prior_readings = 20;
  const Eigen::ArrayXd scales = ((sums / squares.mean() + prior_readings) / (counts + prior_readings)).sqrt();
  return {scales.begin(), scales.end()};
}

/// Kriges the logs of the sites' mean squares, with the range and the variances that are likeliest among a few.
void set_place_scales(const Network& network, const Eigen::ArrayXd& squares, Scaling& scaling, int threads) {
  const Index sites = network.site_count();
  Vector logs(sites);
  Vector errors(sites);
  for (Index site = 0; site < sites; ++site) {
    const int first = network.pattern->first_row[site];
    const double count = network.pattern->first_row[site + 1] - first;
    // One average reading is added, which keeps a few small errors from giving a wild logarithm.
    logs[site] = std::log((squares.segment(first, static_cast<Index>(count)).sum() / squares.mean() + 1) / (count + 1));
    errors[site] = 3 / (count + 1);
  }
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
    Matrix factor = trial.sill * (network.distances * static_cast<float>(-1 / trial.range)).exp().cast<double>();
    factor.diagonal().array() += errors.array() + trial.nugget;
    spatial::require_cholesky(factor);
    trial.weights = logs;
    spatial::solve(factor, trial.weights);
    trial.log_likelihood = -(spatial::log_determinant(factor) + logs.dot(trial.weights)) / 2;
  });
  const Trial& best = *std::ranges::max_element(trials, {}, &Trial::log_likelihood);
  scaling.range = best.range;
  for (const double weight : best.weights) scaling.weights.push_back(static_cast<float>(best.sill * weight / 2));
}

/// Small conditioning sets are several times as quick, and find nearly the same peak.
Network coarsened(Network network) {
  if (network.row_count() > 3000)
    network.pattern = std::make_shared<backend::VecchiaPattern>(backend::condition(network.rows, {9, 3}));
  return network;
}

}  // namespace

Workbench::Workbench(Design own, const runtime::Machine& machine, int lanes) : design(std::move(own)) {
  for (int lane = 0; lane < lanes; ++lane)
    factors_.push_back(machine.backend().make_vecchia(design.spec, std::max(1, machine.threads / lanes)));
}

mcmc::LogDensities Workbench::log_posterior(const Priors& priors) const {
  return [this, &priors](const Matrix& positions) {
    // Positions that differ only in the site slots share a pass over the readings.
    std::map<Values, std::vector<Index>> sharing;
    for (Index k = 0; k < positions.cols(); ++k)
      sharing[{positions.col(k).data(), positions.col(k).data() + priors.free_daily}].push_back(k);
    std::vector<std::vector<Index>> groups;
    groups.reserve(sharing.size());
    for (auto& [daily, group] : sharing) groups.push_back(std::move(group));
    Vector heights(positions.cols());
    std::atomic<std::size_t> next = 0;
    run_tasks(lanes(), lanes(), [&](int lane) {
      for (std::size_t group = next++; group < groups.size(); group = next++) {
        const DailyEvidence daily(design, factor(lane), priors.values_at(positions.col(groups[group][0])));
        for (const Index k : groups[group]) {
          pulse();
          const Values values = priors.values_at(positions.col(k));
          heights[k] = Evidence(design, priors, daily, values).log_likelihood() + priors.log_density(values);
        }
      }
    });
    return heights;
  };
}

std::pair<DailyEvidence, Evidence> Workbench::evidence(const Priors& priors, const Values& values, int lane) const {
  DailyEvidence daily(design, factor(lane), values);
  Evidence whole(design, priors, daily, values);
  if (!std::isfinite(whole.log_likelihood()))
    refuse(
        "The readings' covariance is singular, as it is when they have almost no noise. Keep noise_sd from zero, as "
        "with "
        "--prior 'noise_sd=fixed(0.05)'.");
  return {std::move(daily), std::move(whole)};
}

mcmc::Peak Workbench::rough_peak(const Priors& priors, const Values& values, Matrix covariance) const {
  mcmc::Peak peak{priors.position_of(values), std::move(covariance)};
  mcmc::climb(peak, log_posterior(priors), std::max(0.02, 5e-5 * static_cast<double>(design.z.size())));
  return peak;
}

Pilot run_pilot(const Network& whole, const std::optional<Network>& part, const Features& features,
                std::optional<double> power, const runtime::Machine& machine, int lanes) {
  const Network network = coarsened(whole);
  const std::optional<Network> coarse_part = part ? std::optional(coarsened(*part)) : std::nullopt;
  const auto learner = [&](const Scaling& scaling, int own_lanes) {
    Design design(network, features, scaling);
    return Workbench(coarse_part ? Design(design, *coarse_part) : std::move(design), machine, own_lanes);
  };
  Pilot pilot{{.power = power.value_or(0.25)}};
  const Workbench first = learner(pilot.scaling, lanes);
  const Priors priors(network.parameters(), first.design.structure());
  pilot.values = priors.start();
  const auto climb = [&](const Workbench& bench) {
    const mcmc::Peak peak = bench.rough_peak(priors, pilot.values, pilot.covariance);
    pilot.values = priors.values_at(peak.position);
    pilot.covariance = peak.covariance;
  };
  climb(first);
  double best = -HUGE_VAL;
  for (const double candidate : power ? std::vector<double>() : std::vector{0.0, 0.25, 0.5}) {
    const Workbench bench = learner({.power = candidate}, 1);
    const double score =
        bench.evidence(priors, pilot.values, 0).second.best_scaled(static_cast<double>(bench.design.z.size())) +
        bench.design.log_jacobian;
    if (score > best) std::tie(best, pilot.scaling.power) = std::pair(score, candidate);
  }
  const Workbench bench(Design(network, features, pilot.scaling), machine, 1);

  Eigen::ArrayXd squares = innovations(bench, priors, pilot.values).array().square();
  pilot.scaling.of_step = step_scales(network, squares);
  for (Index row = 0; row < squares.size(); ++row)
    squares[row] /= squared(pilot.scaling.at_step(static_cast<int>(network.rows[row].step)));
  set_place_scales(network, squares, pilot.scaling, machine.threads);
  const Workbench scaled = learner(pilot.scaling, lanes);
  climb(scaled);
  // The short field may have settled as a second long one, below a higher peak at the scale of the sites.
  if (Values values = pilot.values; values[short_range] > 1.5 * network.spacing && values[short_sd] > 0) {
    values[short_range] = network.spacing / 2;
    values[short_sd] = std::min(values[short_sd], std::max(values[own_sd], values[noise_sd]));
    const mcmc::Peak other = scaled.rough_peak(priors, values);
    const mcmc::LogDensities log_posterior = scaled.log_posterior(priors);
    if (log_posterior(other.position)[0] > log_posterior(priors.position_of(pilot.values))[0]) {
      pilot.values = priors.values_at(other.position);
      pilot.covariance = other.covariance;
    }
  }
  return pilot;
}

}  // namespace aerofuse::models::fusion
