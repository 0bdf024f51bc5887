#include <numbers>

#include "models/common.hpp"
#include "models/deposition/deposition.hpp"
#include "models/points/field.hpp"

namespace aerofuse::models::deposition {
namespace {

/// The eigenvectors of a line of cells with true neighbour counts, in columns.
Matrix cosine_basis(int size) {
  return Matrix::NullaryExpr(size, size, [size](Index cell, Index mode) {
    return std::sqrt((mode == 0 ? 1.0 : 2.0) / size) *
           std::cos(std::numbers::pi * static_cast<double>(mode) * (static_cast<double>(cell) + 0.5) / size);
  });
}

/// An intrinsic CAR field of unit variance that sums to zero, as (column, row).
Matrix intrinsic_field(int rows, int cols, Random& random) {
  const auto eigenvalue = [](int mode, int size) { return 2 - 2 * std::cos(std::numbers::pi * mode / size); };
  Matrix modes(cols, rows);
  for (int row = 0; row < rows; ++row) {
    for (int col = 0; col < cols; ++col)
      modes(col, row) = row + col == 0 ? 0 : random.normal() / std::sqrt(eigenvalue(row, rows) + eigenvalue(col, cols));
  }
  return spatial::product(spatial::product(cosine_basis(cols), modes), cosine_basis(rows).transpose());
}

}  // namespace

/// Each step is a period of its own. About a sixth of the cells are dry.
void simulate(const Settings& settings, const Machine& machine, Simulation& simulation, const SimulatedStep& take) {
  const Geometry& geometry = simulation.geometry;
  const double range = std::round(geometry.x_step * std::max(geometry.rows, geometry.cols) / 5e3);
  auto truth = true_values(settings, {{"alpha_0", 0.5},
                                      {"alpha_1", 0.6},
                                      {"beta_0", -1.5},
                                      {"beta_1", 0.7},
                                      {"beta_2", 0.2},
                                      {"b_0", 0.4},
                                      {"gamma_0", -1.5},
                                      {"gamma_1", 1},
                                      {"sigma2_delta", 0.4},
                                      {"sigma2_b", 0.15},
                                      {"sigma2_eta", 0.25},
                                      {"sigma2_epsilon", 0.15},
                                      {"sigma2_psi", 0.1},
                                      {"sigma2_v", 0.25},
                                      {"sigma2_zeta", 0.6},
                                      {"range_delta", range},
                                      {"range_b", range},
                                      {"range_eta", range}});
  constexpr double level = 0.7;
  const Locations places = cells_and_sites(simulation, 1);
  const std::size_t cells = geometry.centres.size();
  simulation.readings.features = {{"precipitation", true, FeatureRole::precipitation}};
  Random random(settings.sampling.seed, 1, Purpose::simulate);
  const auto noise = [&](const char* variance) { return std::sqrt(truth[variance]) * random.normal(); };
  auto reading = simulation.readings.rows.begin();
  for (int step = 0; step < std::ssize(simulation.timeline); ++step) {
    const Vector areal =
        (std::sqrt(truth["sigma2_zeta"]) * intrinsic_field(geometry.rows, geometry.cols, random).array() + level)
            .reshaped();
    const auto field = [&](const std::string& name) {
      return prior_field(machine, places, truth["sigma2_" + name], truth["range_" + name], HUGE_VAL, random);
    };
    const std::vector<float> delta = field("delta");
    const std::vector<float> eta = field("eta");
    const std::vector<float> slope = field("b");
    Vector output = truth["gamma_0"] + truth["gamma_1"] * areal.array();
    for (double& value : output) value += noise("sigma2_psi");
    // Precipitation and deposition.
    const auto drawn_at = [&](std::size_t place, Index cell) -> std::pair<double, double> {
      const double latent = areal[cell] + noise("sigma2_v");
      if (latent <= 0) return {0, 0};
      const double log_rain = truth["alpha_0"] + truth["alpha_1"] * latent + delta[place];
      return {std::exp(log_rain), std::exp(truth["beta_0"] + truth["beta_1"] * log_rain + truth["beta_2"] * latent +
                                           (truth["b_0"] + slope[place]) * output[cell] + eta[place])};
    };
    std::vector<float> grid(cells);
    std::vector<float> real(cells);
    for (Index cell = 0; cell < areal.size(); ++cell) {
      grid[cell] = areal[cell] > 0 ? static_cast<float>(std::exp(output[cell])) : 0;
      real[cell] = static_cast<float>(drawn_at(cell, cell).second);
    }
    for (; reading != simulation.readings.rows.end() && reading->cell.step == step; ++reading) {
      const auto [rain, deposition] =
          drawn_at(cells + reading->site, reading->cell.row * geometry.cols + reading->cell.col);
      reading->value = deposition * std::exp(noise("sigma2_epsilon"));
      reading->features = {rain};
    }
    take(step, {{"pm25", grid}}, {{"concentration", real}});
  }
  simulation.parameters.assign(truth.begin(), truth.end());
}

}  // namespace aerofuse::models::deposition
