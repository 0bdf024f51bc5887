#include "models/common.hpp"
#include "models/downscaler/downscaler.hpp"
#include "models/points/field.hpp"

namespace aerofuse::models::downscaler {
namespace {

/// A draw with precision (diag(1, 2, ..., 2, 1) - rho A) / tau2.
std::vector<double> day_effects(int days, double tau2, double rho, Random& random) {
  std::vector<double> pivots(days);
  for (int day = 0; day < days; ++day)
    pivots[day] = (day == 0 || day + 1 == days ? 1 : 2) - (day > 0 ? rho * rho / pivots[day - 1] : 0);
  std::vector<double> effects(days + 1);
  for (int day = days - 1; day >= 0; --day)
    effects[day] = rho * effects[day + 1] / pivots[day] + std::sqrt(tau2 / pivots[day]) * random.normal();
  return effects;
}

}  // namespace

/// The proxy is a smooth lognormal field, new each day.
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take) {
  const bool daily_field = !settings.flags.on("no-daily-field");
  std::map<std::string, double> usual{{"sigma2", 1},  {"tau2_0", 2},   {"tau2_1", 0.01}, {"rho_0", 0.8},
                                      {"rho_1", 0.7}, {"theta_1", 80}, {"theta_2", 120}, {"c1_sq", 1},
                                      {"c2", 0.05},   {"c3_sq", 0.01}, {"gamma_0", 5},   {"gamma_1", 0.8}};
  if (daily_field) usual.insert({{"field_variance", 2}, {"field_range", 400}});
  auto truth = true_values(settings, usual);
  const int days = static_cast<int>(simulation.timeline.size());
  const Locations places = cells_and_sites(simulation, 1);
  const Locations centres = spatial::cell_locations(simulation.geometry, 1);
  Random random(settings.sampling.seed, 1, Purpose::simulate);
  const std::vector<float> w1 = prior_field(machine, places, 1, truth["theta_1"], 100, random);
  const std::vector<float> w2 = prior_field(machine, places, 1, truth["theta_2"], 250, random);
  const std::vector<double> b0 = day_effects(days, truth["tau2_0"], truth["rho_0"], random);
  const std::vector<double> b1 = day_effects(days, truth["tau2_1"], truth["rho_1"], random);
  const std::array loadings{std::sqrt(truth["c1_sq"]), truth["c2"], std::sqrt(truth["c3_sq"])};
  auto reading = simulation.readings.rows.begin();
  for (int day = 0; day < days; ++day) {
    std::vector<float> proxy = prior_field(machine, centres, 0.16, 300, HUGE_VAL, random, 128);
    for (float& value : proxy) value = 10 * std::exp(value);
    const std::vector<float> field = !daily_field ? std::vector<float>(places.size())
                                                  : prior_field(machine, places, truth["field_variance"],
                                                                truth["field_range"], HUGE_VAL, random, 1024);
    const double intercept = truth["gamma_0"] + b0[day];
    const double slope = truth["gamma_1"] + b1[day];
    const auto value_at = [&](std::size_t place, double x) {
      return intercept + loadings[0] * w1[place] + (slope + loadings[1] * w1[place] + loadings[2] * w2[place]) * x +
             field[place];
    };
    for (; reading != simulation.readings.rows.end() && reading->cell.step == day; ++reading)
      reading->value = value_at(centres.size() + reading->site,
                                proxy[reading->cell.row * simulation.geometry.cols + reading->cell.col]) +
                       std::sqrt(truth["sigma2"]) * random.normal();
    std::vector<float> real(centres.size());
    for (std::size_t cell = 0; cell < real.size(); ++cell) real[cell] = static_cast<float>(value_at(cell, proxy[cell]));
    take(day, {{"pm25", proxy}}, {{"concentration", real}});
  }
  for (const auto& [name, value] : truth)
    simulation.parameters.emplace_back(name.starts_with("gamma") ? name + "[constant]" : name, value);
}

}  // namespace aerofuse::models::downscaler
