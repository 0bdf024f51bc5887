// With their scalars fixed the point models are Gaussian, so whole runs can be held to dense algebra.

#include <fmt/core.h>

#include "core/calendar.hpp"
#include "support/point_fits.hpp"
#include "support/processes.hpp"

namespace aerofuse::test {
namespace {

class DenseAlgebra : public PointFits {
 protected:
  /// The readings, and then every cell of every step.
  void lay_out(int side) {
    const io::RunSurface surface(folder / "run/surface.nc");
    geometry = surface.geometry;
    const auto rows = read_csv(folder / "run/readings.csv");
    data.resize(std::ssize(rows));
    for (const Row& row : rows) {
      data[std::ssize(places)] = number(row, "value");
      places.push_back(spatial::location_at({number(row, "lon"), number(row, "lat")}));
      days.push_back(std::stoi(row.at("date").substr(8)) - 1);
      proxies.push_back(number(row, "proxy"));
    }
    for (int day = 0; day < surface.shape().days; ++day) {
      for (const auto& cell : spatial::cell_locations(geometry, side)) places.push_back(cell);
      days.resize(places.size(), day);
    }
    for (const double value : values("run/surface.nc", "proxy")) proxies.push_back(value);
  }

  void expect_surface(const Vector& mean, const Matrix& covariance, double tolerance) {
    const auto means = values("run/surface.nc", "mean");
    const auto sds = values("run/surface.nc", "sd");
    ASSERT_EQ(std::ssize(means), mean.size());
    for (Index i = 0; i < mean.size(); ++i) {
      EXPECT_NEAR(means[i], mean[i], tolerance * std::sqrt(covariance(i, i))) << i;
      EXPECT_NEAR(sds[i] / std::sqrt(covariance(i, i)), 1, tolerance) << i;
    }
  }

  /// The first three cells of the first two rows, over the whole run.
  void expect_region(const Vector& mean, const Matrix& covariance) {
    const spatial::Corners corners(geometry);
    std::string ring;
    for (const auto& [row, col] : {std::pair{0, 0}, {0, 3}, {2, 3}, {2, 0}, {0, 0}}) {
      const LonLat corner = spatial::to_lon_lat(corners.at(row, col));
      ring += fmt::format("{}[{},{}]", ring.empty() ? "" : ",", corner.lon, corner.lat);
    }
    const auto regions = folder.write(
        "regions.json", R"({"type":"Feature","id":"=A","geometry":{"type":"Polygon","coordinates":[[)" + ring + "]]}}");
    Vector weights = Vector::NullaryExpr(mean.size(), [&](Index i) {
      return i % geometry.cols < 3 && i / geometry.cols % geometry.rows < 2 ? 1.0 : 0.0;
    });
    weights /= weights.sum();
    const double sd = std::sqrt(weights.dot(covariance.lazyProduct(weights)));
    const double threshold = weights.dot(mean) + sd;
    exposure(folder / "run",
             {.period = "year", .regions = {regions}, .threshold = threshold, .out = folder / "exposure.csv"}, heard);
    const Row found = read_csv(folder / "exposure.csv").at(0);
    EXPECT_THAT(contents(folder / "exposure.csv"), testing::HasSubstr("\n'=A,2001-01-01,"));
    EXPECT_NEAR(number(found, "mean"), weights.dot(mean), 0.08 * sd);
    EXPECT_NEAR(number(found, "sd") / sd, 1, 0.06);
    EXPECT_NEAR(number(found, "upper"), weights.dot(mean) + 1.645 * sd, 0.17 * sd);
    EXPECT_NEAR(number(found, "probability_above"), 0.159, 0.03);
    const double if_independent = std::sqrt(weights.cwiseAbs2().dot(covariance.diagonal()));
    EXPECT_GT(std::abs(if_independent / sd - 1), 0.2);
  }

  Geometry geometry;
  Vector data;
  spatial::Locations places;
  std::vector<int> days;
  std::vector<double> proxies;
};

TEST_F(DenseAlgebra, TheDownscalerWithItsDailyField) {
  Options options = simulate_into_data({.model = "downscaler", .size = {4, 4, 5}, .sites = 4});
  // The first site reports daily. Without it, two days have no reading.
  std::string table;
  for (const Row& row : read_csv(folder / "data/monitors.csv"))
    table += row.at("site") == "S0000" ? ""
                                       : fmt::format("{},{},{},{},{}\n", row.at("site"), row.at("lon"), row.at("lat"),
                                                     row.at("date"), row.at("value"));
  options.monitors = {folder.write("table.csv", "site,lon,lat,date,value\n" + table)};
  options.priors = {"sigma2=fixed(0.3)",   "tau2_0=fixed(0.5)",    "tau2_1=fixed(0.004)",     "rho_0=fixed(0.8)",
                    "rho_1=fixed(0.5)",    "theta_1=fixed(40)",    "theta_2=fixed(90)",       "c1_sq=fixed(1)",
                    "c2=fixed(0.05)",      "c3_sq=fixed(0.01)",    "field_variance=fixed(4)", "field_range=fixed(50)",
                    "gamma_0=normal(0,3)", "gamma_1=normal(0,0.5)"};
  options.draws = 2000;
  options.save_draws = 2000;
  fit(options, heard);
  lay_out(1);
  const Matrix w1 = correlations(places, 40, 100);
  const Matrix w2 = correlations(places, 90, 250);
  const Matrix field = correlations(places, 50);
  const Matrix b0 = day_covariance(4, 0.5, 0.8);
  const Matrix b1 = day_covariance(4, 0.004, 0.5);
  const auto [mean, covariance] = conditional(
      Matrix::NullaryExpr(w1.rows(), w1.cols(),
                          [&](Index i, Index j) {
                            return 9 + b0(days[i], days[j]) +
                                   (1 + 0.05 * proxies[i]) * (1 + 0.05 * proxies[j]) * w1(i, j) +
                                   proxies[i] * proxies[j] * (0.25 + b1(days[i], days[j]) + 0.01 * w2(i, j)) +
                                   (days[i] == days[j] ? 4 * field(i, j) : 0) + (i == j && i < data.size() ? 0.3 : 0);
                          }),
      data);
  expect_surface(mean, covariance, 0.07);
  expect_region(mean, covariance);
}

TEST_F(DenseAlgebra, BlockKriging) {
  Options options = simulate_into_data({.model = "kriging", .size = {1, 5, 6}, .sites = 4});
  options.priors = {"sigma=fixed(1)", "inverse_sill=fixed(0.25)", "range=fixed(60)", "beta=normal(0,20)"};
  options.draws = 1000;
  options.save_draws = 2000;
  fit(options, heard);
  lay_out(4);
  Matrix prior = 4 * correlations(places, 60).array() + 400;
  prior.diagonal().head(data.size()).array() += 1;
  const auto [mean, covariance] = conditional(prior, data);
  expect_surface(mean, covariance, 0.03);
  expect_region(mean, covariance);
}

TEST_F(DenseAlgebra, Melding) {
  Options options = simulate_into_data({.model = "melding", .size = {1, 6, 9}, .sites = 7});
  options.priors = {"sigma=fixed(0.5)",       "inverse_sill=fixed(0.25)", "range=fixed(60)", "b=fixed(0.7)",
                    "sigma_delta=fixed(0.4)", "beta=normal(0,20)",        "a=normal(0,3)"};
  options.draws = 1000;
  fit(options, heard);
  lay_out(4);
  // The readings, the grid's values, and the true cells.
  const Index cells = 54;
  const Index n = data.size();
  Matrix map = Matrix::Zero(n + 2 * cells, n + cells);
  map.topRows(n + cells).diagonal() << Vector::Ones(n), Vector::Constant(cells, 0.7);
  map.bottomRightCorner(cells, cells).setIdentity();
  Matrix prior = spatial::product(spatial::product(map, 4 * correlations(places, 60).array() + 400), map.transpose());
  const Matrix terms = Matrix::NullaryExpr(cells, 3, [](Index cell, Index term) {
    const Index row = cell / 9;
    return std::array{1.0, static_cast<double>(2 * (cell % 9) + 1) / 9 - 1, static_cast<double>(2 * row + 1) / 6 - 1}
        .at(term);
  });
  prior.block(n, n, cells, cells) += 9 * terms.lazyProduct(terms.transpose()) + 0.16 * Matrix::Identity(cells, cells);
  prior.diagonal().head(n).array() += 0.25;
  const auto [mean, covariance] =
      conditional(prior, (Vector(n + cells) << data, Eigen::Map<Vector>(&proxies[n], cells)).finished());
  expect_surface(mean, covariance, 0.08);
}

TEST_F(DenseAlgebra, TheGriddedModelsJointDrawsHaveItsSurfacesMoments) {
  Options options = simulated(folder, {3, 5, 6}, 5);
  options.draws = 6000;
  options.save_draws = 6000;
  // Under the vague prior, the concentrations' tails are so heavy that a few draws decide their standard deviation.
  options.priors = {"tau_z=fixed(0.1)"};
  fit(options, heard);
  exposure(folder / "run", {.threshold = 10, .out = folder / "maps.nc"}, heard);
  const auto sds = values("run/surface.nc", "sd");
  const auto means = values("run/surface.nc", "mean");
  const auto found_means = values("maps.nc", "mean");
  const auto found_sds = values("maps.nc", "sd");
  for (std::size_t i = 0; i < means.size(); ++i) {
    EXPECT_NEAR(found_means[i], means[i], 0.1 * sds[i]);
    EXPECT_NEAR(found_sds[i] / sds[i], 1, 0.05);
  }
  EXPECT_EQ(values("maps.nc", "days_above"), values("maps.nc", "probability_above"));
}

}  // namespace
}  // namespace aerofuse::test
