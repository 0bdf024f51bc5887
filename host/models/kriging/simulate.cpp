#include "models/common.hpp"
#include "models/kriging/kriging.hpp"
#include "models/points/field.hpp"

namespace aerofuse::models::kriging {

/// Each day is a period of its own. For kriging the grid is the truth itself, and for melding it is biased and noisy.
void simulate(bool melding, const Settings& settings, const Machine& machine, Simulation& simulation,
              const SimulatedStep& take) {
  std::map<std::string, double> usual{{"sigma", 0.5}, {"inverse_sill", 0.25}, {"range", 100}, {"beta", 10}};
  if (melding) usual.insert({{"a", 2}, {"b", 0.7}, {"sigma_delta", 0.3}});
  auto truth = true_values(settings, usual);
  const Locations places = cells_and_sites(simulation, settings.flags.number<int>("block-points"));
  const std::size_t cells = simulation.geometry.centres.size();
  Random random(settings.sampling.seed, 1, Purpose::simulate);
  auto reading = simulation.readings.rows.begin();
  for (int day = 0; day < std::ssize(simulation.timeline); ++day) {
    std::vector<float> field =
        prior_field(machine, places, 1 / truth["inverse_sill"], truth["range"], HUGE_VAL, random);
    for (float& value : field) value += static_cast<float>(truth["beta"]);
    for (; reading != simulation.readings.rows.end() && reading->cell.step == day; ++reading)
      reading->value = field[cells + reading->site] + truth["sigma"] * random.normal();
    field.resize(cells);
    std::vector<float> grid = field;
    if (melding) {
      for (float& value : grid)
        value = static_cast<float>(truth["a"] + truth["b"] * value + truth["sigma_delta"] * random.normal());
    }
    take(day, {{"pm25", grid}}, {{"concentration", field}});
  }
  for (const auto& [name, value] : truth)
    simulation.parameters.emplace_back(name == "a" || name == "beta" ? name + "[constant]" : name, value);
}

}  // namespace aerofuse::models::kriging
