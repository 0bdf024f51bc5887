#include "models/fusion/sensors/field.hpp"

#include <set>

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "core/quantile.hpp"
#include "data/inputs.hpp"
#include "data/repeats.hpp"
#include "models/fusion/prediction/band.hpp"
#include "models/fusion/prediction/evidence.hpp"

namespace aerofuse::models::fusion {
namespace {

constexpr backend::Conditioning sensor_sets{20, 6};
/// Of the field's variance, where all the sensors' readings together have 1. On a smoky day any more would carry the
/// mean of a concentration far above all that was measured.
constexpr double most_excess = 1;
/// The field's parameters matter little, since the monitors rescale it.
constexpr Learning sensor_learning{600, 20'000};

/// The log of a particle's growth with the water that it takes up, by kappa-Koehler theory. Its coefficient is learned,
/// so only the shape counts, and values that are corrected already are left as they are.
double log_growth(double percent) {
  constexpr double kappa = 0.24;
  const double share = std::min(percent, 95.0) / 100;
  return std::log1p(kappa * share / (1 - share));
}

/// The sensors as a problem of their own, whose one covariate is that growth, if any has a humidity.
Problem problem_of_sensors(const Problem& whole) {
  Problem own{.timeline = whole.timeline, .covariates = {Grid{}}};
  own.readings.rows = data::without_repeats(whole.sensors.rows);
  own.readings.features = {{.role = FeatureRole::proxy}};
  for (Reading& row : own.readings.rows) {
    double& humidity = row.features.back();
    if (std::isnan(humidity)) continue;
    humidity = log_growth(humidity);
    own.readings.features.resize(2, {data::humidity, true});
  }
  const auto [least, most] = std::ranges::minmax(own.readings.rows, {}, &Reading::value);
  if (least.value == most.value || most.value <= 0)
    refuse("--sensors needs readings that differ, and some above zero. These run from {:g} to {:g}. Check the column.",
           least.value, most.value);
  return own;
}

}  // namespace

SensorField::SensorField(const Problem& problem, const Machine& machine, bool is_proxy, bool trusts_all,
                         std::optional<SensorState> stored, const std::function<void(double)>& tell)
    : problem_(problem),
      is_proxy_(is_proxy),
      own_(problem_of_sensors(problem)),
      humidity_(std::make_unique<Features>(own_, false, machine.threads)) {
  const auto steps = static_cast<int>(problem.timeline.size());
  const std::vector<Reading> rows = std::move(own_.readings.rows);
  require_memory(2000.0 * static_cast<double>(rows.size()), available_memory(),
                 fmt::format("A fit of {} sensor readings", rows.size()), "this machine");
  if (stored) state_ = std::move(*stored);
  if (!stored) {
    state_.screened = screen({rows, problem.sensors.sites, *humidity_, steps, sensor_limits, sensor_learning}, machine,
                             [&](double share) { tell(0.5 * share); });
    if (trusts_all) state_.screened.trust();
  }
  network_ = std::make_unique<Network>(state_.screened.sound(rows), steps, *humidity_, sensor_sets);
  tell(0.6);
  if (!stored) learn(machine);
  tell(0.8);
  design_ = std::make_unique<Design>(*network_, *humidity_, state_.scaling);
  priors_ = std::make_unique<Priors>(network_->parameters(), design_->structure());
  fitted_ = std::make_unique<Fitted>(*design_, *priors_, *humidity_, std::vector<State>{{state_.values}}, machine, 0.9);
  fitted_->solved();
  std::set<LonLat> monitors;
  for (const Reading& row : problem.readings.rows) monitors.insert(row.place);
  Locations places;
  for (const LonLat& place : monitors) places.push_back(spatial::location_at(place));
  const Eigen::ArrayXXf variances = sample(places).variances;
  for (const auto& of_step : variances.rowwise())
    known_variances_.push_back(quantile_of({of_step.begin(), of_step.end()}, 0.9));
}

// There is a k for each step, and none by place: a noisy sensor would give its place a wider swing from day to day.
void SensorField::learn(const Machine& machine) {
  state_.scaling = {pilot_power};
  const std::optional<Network> part = sensor_learning.part_of(*network_);
  const Design even(*network_, *humidity_, state_.scaling);
  const Priors priors(network_->parameters(), even.structure());
  const auto climb = [&](const Design& design, const Values& from) {
    return rough_mode(Likelihood(part ? Design(design, *part) : design, machine, Effort::usual), priors, from);
  };
  const Values first = state_.screened.mode ? *state_.screened.mode : climb(even, priors.space.start());
  const Eigen::ArrayXd squares = innovations(even, priors, first, machine).array().square();
  state_.scaling.of_step = step_scales(*network_, squares / squares.mean());
  state_.values = climb({*network_, *humidity_, state_.scaling}, first);
}

double SensorField::growth(double dry_percent, double humid_percent) const {
  const Terms& terms = design_->terms;
  if (terms.count() == 1) return NAN;
  const auto latent = [&](double percent) {
    const Filled filled{static_cast<float>(log_growth(percent)),
                        static_cast<float>(log_growth((dry_percent + humid_percent) / 2))};
    Vector x(terms.count());
    terms.fill(&filled, x.data());
    return x.tail(x.size() - terms.lasting())
        .dot(Vector::Map(fitted_->solved()[0].mean.coefficients.data(), x.size()).tail(x.size() - terms.lasting()));
  };
  return design_->to_data(latent(humid_percent)) / design_->to_data(latent(dry_percent));
}

SensorField::Samples SensorField::sample(const Locations& places) const {
  const Steps steps{0, network_->steps};
  Samples samples{Eigen::ArrayXXf(steps.count, places.size()), Eigen::ArrayXXf(steps.count, places.size())};
  const std::vector<std::vector<int>> parts = split_places(places, std::clamp(200'000 / steps.count, 16, 2048));
  run_tasks(static_cast<int>(parts.size()), fitted_->machine.threads, [&](int k) {
    // As of a cell: what is one sensor's alone is its bias.
    const Band band(*fitted_, places, parts[k], false, {});
    SharedTerms shared_terms(*fitted_, Index{band.size()} * steps.count);
    for (int item = 0; item < shared_terms.scales.size(); ++item)
      shared_terms.set_at_means(item, band, item % band.size(), item / band.size());
    band.for_each_state(shared_terms, steps, [&](const Values& /*values*/, const StateMoments& moments) {
      samples.means(Eigen::all, band.members) = moments.means.reshaped(band.size(), steps.count).transpose();
      samples.variances(Eigen::all, band.members) = moments.total.reshaped(band.size(), steps.count).transpose();
    });
  });
  samples.usual = samples.means.colwise().mean();
  return samples;
}

std::vector<std::string> SensorField::names() const { return {"sensors", "sensors_next_day", "sensors_day_before"}; }

Filled SensorField::feature_at(const Samples& samples, Index place, int step, int feature) const {
  const float mean = samples.means(step, place);
  // The sensors' days may be those of another time zone, so the changes to the days on each side are covariates.
  if (feature > 0)
    return {samples.means(std::clamp(step + (feature == 1 ? 1 : -1), 0, network_->steps - 1), place) - mean, 0};
  // The monitors' own errors already hold as much of the field's variance as it has at them.
  const double sd = std::sqrt(std::clamp(samples.variances(step, place) - known_variances_[step], 0.0, most_excess));
  const auto shown = [&](double latent) { return static_cast<float>(is_proxy_ ? design_->to_data(latent) : latent); };
  return {shown(mean), shown(samples.usual[place]),
          static_cast<float>(squared((shown(mean + sd) - shown(mean - sd)) / 2))};
}

std::vector<Filled> SensorField::at(std::span<const Reading> rows) const {
  const auto count = static_cast<int>(names().size());
  std::vector<Filled> all(rows.size() * count);
  std::map<LonLat, std::vector<std::size_t>> by_place;
  for (std::size_t row = 0; row < rows.size(); ++row) by_place[rows[row].place].push_back(row);
  // In batches, since every step is worked out at each place.
  for (auto next = by_place.begin(); next != by_place.end();) {
    const auto first = next;
    Locations places;
    for (; next != by_place.end() && std::ssize(places) * network_->steps < 5'000'000; ++next)
      places.push_back(spatial::location_at(next->first));
    const Samples samples = sample(places);
    Index place = 0;
    for (auto one = first; one != next; ++one, ++place) {
      for (const std::size_t row : one->second) {
        for (int k = 0; k < count; ++k) all[row * count + k] = feature_at(samples, place, rows[row].cell.step, k);
      }
    }
  }
  return all;
}

void SensorField::prepare_cells() const {
  if (cells_.usual.size() > 0) return;
  require_memory(8.0 * static_cast<double>(problem_.shape().cells()), available_memory(),
                 "The sensors' field in every cell", "this machine");
  cells_ = sample(spatial::cell_locations(problem_.grid.geometry, 1));
}

}  // namespace aerofuse::models::fusion
