#include "core/parallel.hpp"
#include "models/fusion/prediction/prediction.hpp"
#include "models/fusion/prediction/variances.hpp"

namespace aerofuse::models::fusion {
namespace {

/// Sums over the states, on the standardised scale.
struct Mixture {
  double mean = 0;
  double square = 0;
  double noise = 0;  ///< of the reading
  double lasting = 0;
  double own = 0;
  double own_rho = 0;  ///< times `own`, and likewise below
  double spatial = 0;
  double spatial_rho = 0;
};

/// Adds one state's predictions at the rows of one place.
void add_state(const Fitted& fitted, const Values& values, const Solved& solved, const Spot& spot,
               std::span<const Reading> targets, std::span<const Filled> filled, const std::vector<Index>& rows,
               std::vector<Mixture>& mixtures) {
  const Design& design = fitted.design;
  const Expansion& field = solved.mean;
  const Neighbourhood near(design, values, solved.covariance, {&spot, 1});
  const Eigen::ArrayXf distances = design.network.distances_to(spot.place);
  const auto correlations = [&](Slot range) -> Eigen::VectorXf {
    return (distances * static_cast<float>(-1 / values[range])).max(-backend::deepest_decay).exp();
  };
  const Eigen::VectorXf with_long = correlations(long_range);
  const Eigen::VectorXf with_short = correlations(short_range);
  const double lasting = site_covariances(values, distances, spot.site).dot(field.of_site.cast<double>());
  // Each field's part in the error is as its variance that the nearest other site does not share.
  const double spacing = distances.minCoeff() + 0.01;
  const double of_long = squared(values[long_sd]) * -std::expm1(-spacing / values[long_range]);
  const double of_short = squared(values[short_sd]) * -std::expm1(-spacing / values[short_range]);
  const double rho = of_long + of_short > 0
                         ? (of_long * values[long_rho] + of_short * values[short_rho]) / (of_long + of_short)
                         : values[day_rho];
  Matrix terms(design.terms.count(), 1);
  for (const Index row : rows) {
    const int step = targets[row].cell.step;
    const Filled* features = filled.data() + row * fitted.features.count();
    design.terms.fill(features, terms.data());
    double daily = field.day[step] + with_long.dot(field.of_long.col(step)) + with_short.dot(field.of_short.col(step));
    if (spot.site >= 0) daily += field.own(spot.site, step);
    if (design.terms.has_proxy())
      daily +=
          design.terms.proxy_in(terms.data()) * (field.slope[step] + with_long.dot(field.of_local_slope.col(step)));
    const double scale = spot.scale * design.scaling.at_step(step);
    const double mean = terms.col(0).dot(field.coefficients) + lasting + scale * daily;
    const Variances variances = near.at(step, terms);
    const double noise = squared(scale * values[noise_sd]);
    const double fading = std::max(variances.daily[0] - noise * variances.borrowed[0], 0.0);
    const double own = std::min(fading, squared(scale * values[own_sd]) * (1 + variances.borrowed[0]));
    Mixture& sum = mixtures[row];
    sum.mean += mean;
    sum.square += mean * mean + variances.lasting[0] + variances.daily[0] +
                  gap_variance(design.terms, features, values, field.coefficients, scale);
    sum.noise += noise;
    sum.lasting += variances.lasting[0];
    sum.own += own;
    sum.own_rho += own * values[own_rho];
    sum.spatial += fading - own;
    sum.spatial_rho += (fading - own) * rho;
  }
}

Forecast forecast_of(const Fitted& fitted, const Mixture& sum, double z, int step_days) {
  const auto states = static_cast<double>(fitted.states.size());
  const double mean = sum.mean / states;
  const double variance = sum.square / states - mean * mean;
  const LatentLaw truth = fitted.law(mean, variance);
  const LatentLaw reading = fitted.law(mean, variance + sum.noise / states);
  const double total = states * variance + sum.noise;
  const auto part = [&](double own, double weighted_rho) {
    return Echo{own / total, own > 0 ? std::pow(weighted_rho / own, 1.0 / step_days) : 0};
  };
  return {.mean = reading.mean(),
          .law = reading,
          .truth = {truth.mean(), truth.sd(), truth.at(-z), truth.at(z)},
          .echoes = {{sum.lasting / total, 1}, part(sum.own, sum.own_rho), part(sum.spatial, sum.spatial_rho)}};
}

}  // namespace

std::vector<Solved> solve_states(const Fitted& fitted) {
  std::vector<Solved> solved(fitted.states.size());
  Machine machine = fitted.machine;
  machine.threads = std::max(1, machine.threads / static_cast<int>(solved.size()));
  run_tasks(static_cast<int>(solved.size()), std::min(fitted.machine.threads, 4), [&](int state) {
    const Posterior posterior(fitted.design, fitted.priors, fitted.states[state], machine);
    solved[state] = {posterior.mean(), posterior.covariance()};
  });
  return solved;
}

std::vector<Forecast> forecast_points(const Fitted& fitted, std::span<const Reading> targets) {
  const std::vector<Filled> filled = fitted.features.at(targets);
  const Index count = fitted.features.count();
  std::map<LonLat, std::vector<Index>> by_place;
  for (Index row = 0; row < std::ssize(targets); ++row) {
    if (std::ranges::none_of(std::span(filled).subspan(row * count, count),
                             [](const Filled& one) { return std::isnan(one.value); }))
      by_place[targets[row].place].push_back(row);
  }
  std::vector<Forecast> forecasts(targets.size());
  if (by_place.empty()) return forecasts;
  const std::vector<std::pair<LonLat, std::vector<Index>>> places(by_place.begin(), by_place.end());
  const std::vector<Solved> solved = solve_states(fitted);
  const double z = normal_quantile((1 + fitted.level) / 2);
  std::vector<Mixture> mixtures(targets.size());
  run_tasks(static_cast<int>(places.size()), fitted.machine.threads, [&](int k) {
    const auto& [place, rows] = places[k];
    const Spot spot(fitted.design, spatial::location_at(place), true);
    for (std::size_t state = 0; state < solved.size(); ++state)
      add_state(fitted, fitted.states[state], solved[state], spot, targets, filled, rows, mixtures);
    for (const Index row : rows) forecasts[row] = forecast_of(fitted, mixtures[row], z, targets[row].period.days());
  });
  return forecasts;
}

// With Q the readings' precision and m their prior mean, z_i given the rest has mean z_i - (Q (z - m))_i / Q_ii and
// variance 1 / Q_ii. Each Q_ii takes a pass over all the readings.
std::vector<Forecast> forecast_left_out(const Fitted& fitted, std::span<const Reading> readings) {
  const Design& design = fitted.design;
  const Network& network = design.network;
  const Posterior posterior(fitted.design, fitted.priors, fitted.states[0], fitted.machine);
  const Vector weights = posterior.precondition(design.z - spatial::cross_product(design.x, posterior.prior().mean));
  const double pass =
      static_cast<double>(network.row_count()) + squared(static_cast<double>(network.site_count())) / 50;
  const auto count = static_cast<std::size_t>(std::clamp(4e7 / pass, 1.0, static_cast<double>(readings.size())));
  std::vector<Forecast> forecasts(readings.size());
  run_tasks(static_cast<int>(count), fitted.machine.threads, [&](int k) {
    const std::size_t index = k * readings.size() / count;
    const Reading& reading = readings[index];
    std::vector<int> rows;
    network.take_rows(reading.cell.step, network.nearest(spatial::location_at(reading.place), 1), SIZE_MAX, rows);
    // A second monitor at the site would give the reading away.
    if (rows.size() != 1) return;
    const int row = rows[0];
    const double precision = posterior.precondition(Vector::Unit(weights.size(), row))[row];
    const LatentLaw law = fitted.law(design.z[row] - weights[row] / precision, 1 / precision);
    forecasts[index] = {.mean = law.mean(), .law = law};
  });
  return forecasts;
}

}  // namespace aerofuse::models::fusion
