#include "spatial/waves.hpp"

#include <algorithm>
#include <numbers>

namespace aerofuse::spatial {
namespace {

using std::numbers::pi;

constexpr double wendland_step = 0.05;

/// The distribution of the taper's wavenumber k, whose density is (2 k / pi) times the integral of h sin(k h) taper(h).
const std::vector<double>& wendland_distribution() {
  static const std::vector<double> table = [] {
    constexpr int points = 1000;
    std::vector<double> cumulative(4000);
    double total = 0;
    for (std::size_t i = 0; i < cumulative.size(); ++i) {
      const double k = (static_cast<double>(i) + 0.5) * wendland_step;
      for (int j = 0; j < points; ++j) {
        const double h = (j + 0.5) / points;
        total += k * h * std::sin(k * h) * backend::wendland(h);
      }
      cumulative[i] = total;
    }
    for (double& value : cumulative) value /= total;
    return cumulative;
  }();
  return table;
}

backend::Vector3 in_any_direction(double length, Random& random) {
  const double height = 2 * random.uniform() - 1;
  const double angle = 2 * pi * random.uniform();
  const double ring = length * std::sqrt(1 - height * height);
  return {static_cast<float>(ring * std::cos(angle)), static_cast<float>(ring * std::sin(angle)),
          static_cast<float>(length * height)};
}

}  // namespace

Waves::Waves(backend::Vector3 origin, double range, double taper, int count, Random& random) : origin_(origin) {
  // Floats cannot hold the phase of finer waves, which are as good as white noise already.
  constexpr double most_cycles = 4;
  for (int wave = 0; wave < count; ++wave) {
    // With k = tan(angle / 2) / range, the exponential's spectrum has density (1 - cos angle) / pi. The square puts
    // more waves at the short scales, which are all that is left once the field is known at the sites.
    const double rest = (wave + random.uniform()) / count;
    const double angle = pi * (1 - rest * rest);
    const double wavenumber = wavenumbers_.emplace_back(std::tan(angle / 2));
    backend::Vector3 frequency =
        in_any_direction(std::min(wavenumber / (2 * pi * range), most_cycles * (1 - rest / 2)), random);
    if (std::isfinite(taper)) {
      const std::vector<double>& table = wendland_distribution();
      const auto bin = static_cast<double>(std::ranges::lower_bound(table, random.uniform()) - table.begin());
      frequency =
          frequency +
          in_any_direction(std::min((bin + random.uniform()) * wendland_step / (2 * pi * taper), most_cycles), random);
    }
    frequencies_.push_back(frequency);
    variances_.push_back(2 * rest * (1 - std::cos(angle)) / count);
  }
}

backend::WaveField Waves::field(int columns) const {
  const int padded = backend::padded_columns(columns);
  return {origin_, frequencies_, padded, std::vector<float>(2 * frequencies_.size() * padded)};
}

float Waves::sd(std::size_t wave, double stretch) const {
  // The spectrum is proportional to range^3 / (1 + (k range)^2)^2.
  const double square = wavenumbers_[wave] * wavenumbers_[wave];
  return static_cast<float>(std::sqrt(variances_[wave] * stretch) * stretch * (1 + square) /
                            (1 + stretch * stretch * square));
}

backend::WaveField draw_waves(backend::Vector3 origin, std::span<const float> ranges, std::span<const float> sills,
                              double taper, int count, Random& random) {
  const double middle = ranges[ranges.size() / 2];
  const Waves waves(origin, middle, taper, count, random);
  backend::WaveField field = waves.field(static_cast<int>(ranges.size()));
  for (std::size_t wave = 0; wave < field.frequencies.size(); ++wave) {
    for (std::size_t column = 0; column < ranges.size(); ++column) {
      const float sd = std::sqrt(sills[column]) * waves.sd(wave, ranges[column] / middle);
      for (const std::size_t row : {2 * wave, 2 * wave + 1})
        field.weights[row * field.columns + column] = sd * static_cast<float>(random.normal());
    }
  }
  return field;
}

}  // namespace aerofuse::spatial
