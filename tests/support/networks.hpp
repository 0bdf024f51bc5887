#pragma once

#include <fmt/core.h>

#include <cmath>
#include <functional>

#include "core/random.hpp"
#include "support/point_fits.hpp"

namespace aerofuse::test {

/// 25 monitors on a square from 85 W, 36 N, about 20 km apart, on 1 to 20 January 2001. The middle one is number 12.
class SquareNetwork : public PointFits {
 protected:
  struct Sample {
    int site;
    int day;
    double lon;
    double lat;
    double value;
    double proxy;
  };
  static constexpr int middle = 12;
  static constexpr double middle_lon = -84.6;
  static constexpr double middle_lat = 36.4;

  explicit SquareNetwork(std::uint32_t seed = 1) { make_up(seed); }

  /// The readings are about 10, and equal the proxy within 5%.
  void make_up(std::uint32_t seed) {
    Random random(seed, 0, Purpose::simulate);
    samples.clear();
    for (int day = 1; day <= 20; ++day) {
      const std::array<double, 3> plane{random.normal(), random.normal(), random.normal()};
      for (int site = 0; site < 25; ++site) {
        const auto [row, col] = std::div(site, 5);
        const double air = 10 * std::exp(0.3 * plane[0] + 0.05 * plane[1] * (row - 2) + 0.05 * plane[2] * (col - 2) +
                                         0.08 * random.normal());
        samples.push_back({site, day, -85 + 0.2 * col, 36 + 0.2 * row, air, air * (1 + 0.025 * random.normal())});
      }
    }
  }

  Sample& sample(int site, int day) { return samples.at(25 * (day - 1) + site); }

  fs::path write_samples() {
    std::string text = "site,lon,lat,date,value (ug/m3),model\n";
    for (const Sample& one : samples)
      text += fmt::format("s{},{:.4f},{:.4f},2001-01-{:02},{:.2f},{:.2f}\n", one.site, one.lon, one.lat, one.day,
                          one.value, one.proxy);
    return folder.write("readings.csv", text);
  }

  /// A grid of cells of 0.2 degrees, centred on the sites and going on for `cols` eastward.
  fs::path write_grid(int cols, const std::function<double(int day, int row, int col)>& beyond) {
    std::string text = "lon,lat,date,cmaq\n";
    for (int day = 1; day <= 20; ++day) {
      for (int cell = 0; cell < 5 * cols; ++cell) {
        const auto [row, col] = std::div(cell, cols);
        text += fmt::format("{:.1f},{:.1f},2001-01-{:02},{:.2f}\n", -85 + 0.2 * col, 36 + 0.2 * row, day,
                            col < 5 ? sample(5 * row + col, day).proxy : beyond(day, row, col));
      }
    }
    return folder.write("grid.csv", text);
  }

  FitResult fit_samples(Options options = {}, const std::string& name = "run") {
    options.monitors = {write_samples()};
    options.backend = "cpu";
    options.overwrite = true;
    if (options.parameters_from.empty() && !options.draws) options.draws = 20;
    return fit(into(options, name), heard);
  }

  std::vector<Row> predicted(const std::string& table, Options options = {}, const std::string& run = "run") {
    options.overwrite = true;
    predict(folder / run, folder.write("homes.csv", table), into(options, "out.csv"), heard);
    return read_csv(folder / "out.csv");
  }

  /// So many km north of the middle site.
  static std::string north_of_middle(double km) {
    return fmt::format("{},{:.5f}", middle_lon, middle_lat + km / 111.2);
  }

  Row near_middle(double km, int day) {
    return predicted(fmt::format("lon,lat,date\n{},2001-01-{:02}\n", north_of_middle(km), day)).at(0);
  }

  std::vector<Sample> samples;
};

}  // namespace aerofuse::test
