#include <fmt/core.h>

#include "models/common.hpp"
#include "models/points/field.hpp"
#include "models/speciated/speciated.hpp"

namespace aerofuse::models::speciated {
namespace {

constexpr std::array names{"sulfate", "nitrate", "ammonium", "soil", "carbon", "other"};
/// Each field's typical size. Nitrate's intercept is low, so that it is often zero.
constexpr std::array sizes{2.5, 1.0, 1.0, 0.6, 2.5, 2.0};
constexpr std::array intercepts{0.2, -0.5, 0.2, 0.2, 0.2, 0.2};
constexpr std::array networks{"CSN", "IMPROVE", "FRM"};
constexpr std::array errors{0.15, 0.1, 0.1};  // as a share of the size
constexpr double size_of_total = 6;
constexpr double spread = 0.35;

/// As 221 : 172 : 949, the paper's networks.
int network_of(int site, std::size_t sites) {
  const double position = (site + 0.5) * 1342 / static_cast<double>(sites);
  return (position > 221 ? 1 : 0) + (position > 393 ? 1 : 0);
}

}  // namespace

/// Everything is drawn once a week, and stands for each of its days. FRM sites have the total alone.
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take) {
  auto truth = true_values(settings,
                           {{"slope", 0.8},
                            {"range", std::round(simulation.geometry.x_step *
                                                 std::max(simulation.geometry.rows, simulation.geometry.cols) / 1e4)}});
  Readings& readings = simulation.readings;
  const Locations places = cells_and_sites(simulation, 1);
  const Locations centres = spatial::cell_locations(simulation.geometry, 1);
  std::vector<std::size_t> cell_of(places.size());
  for (std::size_t cell = 0; cell < centres.size(); ++cell) cell_of[cell] = cell;
  for (const Reading& row : readings.rows)
    cell_of[centres.size() + row.site] = row.cell.row * simulation.geometry.cols + row.cell.col;
  readings.networks.assign(networks.begin(), networks.end());
  for (std::size_t field = 0; field + 1 < names.size(); ++field) readings.features.push_back({names.at(field), true});
  Random random(settings.sampling.seed, 1, Purpose::simulate);
  Planes grids;
  Planes truths;
  Matrix measured;  // (site, field), with the total in place of "other"
  auto reading = readings.rows.begin();
  for (int day = 0; day < std::ssize(simulation.timeline); ++day) {
    if (day % 7 == 0) {
      Matrix real(places.size(), names.size());
      Eigen::VectorXf modelled = Eigen::VectorXf::Zero(std::ssize(centres));
      for (int field = 0; field < real.cols(); ++field) {
        const double size = sizes.at(field);
        std::vector<float> proxy = prior_field(machine, centres, 0.16, 3 * truth["range"], HUGE_VAL, random, 128);
        for (float& value : proxy) value = static_cast<float>(size * std::exp(value));
        const std::vector<float> process =
            prior_field(machine, places, std::pow(spread * size, 2), truth["range"], HUGE_VAL, random);
        for (Index place = 0; place < real.rows(); ++place)
          real(place, field) =
              std::max(0.0, intercepts.at(field) * size + truth["slope"] * proxy[cell_of[place]] + process[place]);
        modelled += Eigen::Map<Eigen::VectorXf>(proxy.data(), modelled.size());
        if (field + 1 < real.cols()) grids[names.at(field)] = proxy;
        truths[std::string(names.at(field)) + "_concentration"].assign(&real(0, field),
                                                                       &real(0, field) + centres.size());
      }
      grids["pm25"].assign(modelled.begin(), modelled.end());
      real.rightCols(1) = real.rowwise().sum().eval();
      truths["concentration"].assign(&real(0, real.cols() - 1), &real(0, real.cols() - 1) + centres.size());
      measured = real.bottomRows(readings.sites.size());
      for (int site = 0; site < measured.rows(); ++site) {
        const int network = network_of(site, readings.sites.size());
        for (int field = 0; field < measured.cols(); ++field) {
          const bool total = field + 1 == measured.cols();
          measured(site, field) +=
              total || network < 2 ? errors.at(network) * (total ? size_of_total : sizes.at(field)) * random.normal()
                                   : NAN;
        }
      }
    }
    for (; reading != readings.rows.end() && reading->cell.step == day; ++reading) {
      reading->network = network_of(reading->site, readings.sites.size());
      reading->features.assign(measured.row(reading->site).begin(), measured.row(reading->site).end() - 1);
      reading->value = measured(reading->site, measured.cols() - 1);
    }
    take(day, grids, truths);
  }
  for (std::size_t field = 0; field < names.size(); ++field) {
    const std::array<std::pair<const char*, double>, 4> values{{{"intercept", intercepts.at(field) * sizes.at(field)},
                                                                {"slope", truth["slope"]},
                                                                {"sigma2", std::pow(spread * sizes.at(field), 2)},
                                                                {"range", truth["range"]}}};
    for (const auto& [name, value] : values)
      simulation.parameters.emplace_back(fmt::format("{}[{}]", name, names.at(field)), value);
    const bool total = field + 1 == names.size();
    for (std::size_t network = 0; network < (total ? 3 : 2); ++network) {
      simulation.parameters.emplace_back(
          fmt::format("tau2[{}:{}]", networks.at(network), total ? "total" : names.at(field)),
          std::pow(errors.at(network) * (total ? size_of_total : sizes.at(field)), 2));
    }
  }
}

}  // namespace aerofuse::models::speciated
