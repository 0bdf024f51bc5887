#include "models/fusion/prediction/prior_draw.hpp"

#include <numbers>

#include "spatial/correlations.hpp"

namespace aerofuse::models::fusion {
namespace {

constexpr Index wave_count = 192;
constexpr Index amplitudes = 2 * wave_count;

}  // namespace

Eigen::MatrixXf autoregressions(Index count, Index steps, double sd, double rho, Random& random) {
  Eigen::MatrixXf series(count, steps);
  const double of_innovation = sd * std::sqrt(1 - rho * rho);
  for (Index step = 0; step < steps; ++step) {
    for (Index row = 0; row < count; ++row) {
      series(row, step) = static_cast<float>(step == 0 ? sd * random.normal()
                                                       : rho * series(row, step - 1) + of_innovation * random.normal());
    }
  }
  return series;
}

PriorDraw::Waves::Waves(const Location& origin, double range, Random& random)
    : waves(spatial::make_waves(origin, std::array{static_cast<float>(range)}, std::array{1.0F}, HUGE_VAL, wave_count,
                                random)) {}

Eigen::MatrixXf PriorDraw::Waves::at(std::span<const Location> places) const {
  Eigen::ArrayX3f offsets(std::ssize(places), 3);
  for (Index k = 0; k < offsets.rows(); ++k) {
    const backend::Vector3 offset = places[k].centre - waves.origin;
    offsets.row(k) << offset.x, offset.y, offset.z;
  }
  Eigen::MatrixXf values(offsets.rows(), amplitudes);
  Eigen::ArrayXf angles(offsets.rows());
  for (Index wave = 0; wave < wave_count; ++wave) {
    const backend::Vector3 frequency = waves.frequencies[wave];
    angles = frequency.x * offsets.col(0) + frequency.y * offsets.col(1) + frequency.z * offsets.col(2);
    angles = (angles - angles.rint()) * (2 * std::numbers::pi_v<float>);
    values.col(2 * wave) = waves.weights[wave] * angles.cos();
    values.col(2 * wave + 1) = waves.weights[wave] * angles.sin();
  }
  return values;
}

PriorDraw::PriorDraw(const Values& values, const Location& origin, int steps, bool with_unit_field, Random& random)
    : day(autoregressions(1, steps, values[day_sd], values[day_rho], random).transpose().cast<double>()),
      slope(autoregressions(1, steps, values[slope_sd], values[day_rho], random).transpose().cast<double>()),
      long_waves_(origin, values[long_range], random),
      short_waves_(origin, values[short_range], random),
      site_long_(autoregressions(amplitudes, 1, values[site_long_sd], 0, random)),
      site_short_(autoregressions(amplitudes, 1, values[site_short_sd], 0, random)),
      long_(autoregressions(amplitudes, steps, values[long_sd], values[long_rho], random)),
      short_(autoregressions(amplitudes, steps, values[short_sd], values[short_rho], random)),
      local_slope_(autoregressions(values[local_slope_sd] > 0 ? amplitudes : 0, steps, values[local_slope_sd],
                                   values[long_rho], random)),
      unit_(autoregressions(with_unit_field ? amplitudes : 0, steps, 1, values[long_rho], random)) {}

Layers PriorDraw::at(std::span<const Location> places, int first_step, int steps) const {
  const Eigen::MatrixXf long_waves = long_waves_.at(places);
  const Eigen::MatrixXf short_waves = short_waves_.at(places);
  const auto field = [&](const Eigen::MatrixXf& waves, const Eigen::MatrixXf& by_step) {
    return by_step.size() == 0 ? Eigen::MatrixXf()
                               : spatial::float_product(waves, by_step.middleCols(first_step, steps));
  };
  return {spatial::float_product(long_waves, site_long_) + spatial::float_product(short_waves, site_short_),
          field(long_waves, long_) + field(short_waves, short_), field(long_waves, local_slope_),
          field(long_waves, unit_)};
}

}  // namespace aerofuse::models::fusion
