// The blurred proxy, and a covariate as distance.

#include <fmt/core.h>

#include "core/random.hpp"
#include "models/fusion/likelihood/blur.hpp"
#include "support/point_fits.hpp"

namespace aerofuse {
namespace {

using testing::HasSubstr;
using testing::Not;

TEST(BlurredGrid, IsTheGaussianMeanOfTheCellsAtAnyWidth) {
  Grid grid{.geometry = {.rows = 31, .cols = 44}, .timeline = make_timeline(days_from(0, 1), "day")};
  const Geometry& geometry = grid.geometry;
  for (int cell = 0; cell < 31 * 44; ++cell)
    grid.geometry.centres.push_back({0.1 * (cell % 44), 0.05 * std::floor(cell / 44.0)});
  Random random(1, 0, Purpose::simulate);
  for (int k = 0; k < 2 * 31 * 44; ++k) grid.values.push_back(static_cast<float>(0.2 * (k % 44) + random.normal()));
  const models::fusion::FilledGrid filled(grid, 1);
  for (const double km : {0.5, 12.0, 60.0, 5000.0}) {
    const models::fusion::BlurredGrid blurred(grid, filled, km, 2);
    for (const std::size_t cell : {0, 43, 700, 1363}) {
      double sum = 0;
      double weights = 0;
      for (std::size_t other = 0; other < geometry.centres.size(); ++other) {
        const double sds =
            spatial::distance(spatial::to_point(geometry.centres[cell]), spatial::to_point(geometry.centres[other])) /
            km;
        sum += std::exp(-sds * sds / 2) * grid.plane(1)[other];
        weights += std::exp(-sds * sds / 2);
      }
      EXPECT_NEAR(blurred.at(1, cell).value, sum / weights, 0.02) << km << " " << cell;
      EXPECT_NEAR(blurred.at(0, cell).usual, (blurred.at(0, cell).value + blurred.at(1, cell).value) / 2, 1e-5);
    }
  }
}

class FusionRefinements : public test::PointFits {
 protected:
  /// Forty sites in eight towns, and a fifth of them apart in test.csv. Each town has its own air on each day. The
  /// proxy has that, plus `misplaced` times a plume at each site that is not there. `inversion` is how much the air
  /// differs by height.
  Options made_up(double misplaced, double inversion) {
    Random random(3, 0, Purpose::simulate);
    std::array<std::string, 2> tables;
    tables.fill("site,lon,lat,date,value,model,height\n");
    for (int day = 1; day <= 25; ++day) {
      const std::array layers{random.normal(), random.normal(), random.normal()};
      for (int town = 0; town < 8; ++town) {
        const double of_town = 0.5 * random.normal();
        for (int k = 0; k < 5; ++k) {
          const double height = (town * 3 + k * 7) % 11 / 10.0;
          const double own = 0.1 * random.normal();
          const double air =
              of_town + own +
              inversion * (layers[0] * std::cos(3 * height) + layers[1] * std::sin(3 * height) + layers[2] * height);
          tables.at(k == town % 5 ? 1 : 0) += fmt::format(
              "t{}s{},{},{},2020-01-{:02},{},{},{}\n", town, k, 10 + town % 4 + 0.03 * k,
              48 + 0.8 * std::floor(town / 4.0) + 0.02 * (k * k % 5), day, 20 * std::exp(air + 0.03 * random.normal()),
              20 * std::exp(of_town + own + misplaced * random.normal()), 1000 * height);
        }
      }
    }
    Options options{.monitors = {folder.write("monitors.csv", tables[0])},
                    .covariates = {"height"},
                    .proxy = "model",
                    .draws = 50,
                    .out = folder / "run"};
    folder.write("test.csv", tables[1]);
    return options;
  }

  /// Of the logs at the sites that were set apart, from the stored run.
  double error_of(const Options& options) {
    predict(options.out, folder / "test.csv", {.out = folder / "at.csv", .overwrite = true}, heard);
    std::vector<double> squares;
    for (const test::Row& row : test::read_csv(folder / "at.csv"))
      squares.push_back(std::pow(std::log(test::number(row, "mean") / test::number(row, "value")), 2));
    return std::sqrt(test::mean_of(squares));
  }
  std::string report() { return test::report_data(folder / "run"); }
};

TEST_F(FusionRefinements, AreNotMadeWhereTheDataDoNotAskForThem) {
  fit(made_up(0.02, 0), heard);
  EXPECT_THAT(report(), Not(testing::AnyOf(HasSubstr("is blurred"), HasSubstr("km of distance"))));
}

TEST_F(FusionRefinements, AProxyWithMisplacedPlumesIsBlurredAndSoInARunThatBorrows) {
  Options options = made_up(0.35, 0);
  fit(options, heard);
  EXPECT_THAT(report(), HasSubstr("is blurred"));
  EXPECT_THAT(test::contents(folder / "run/summary.csv"), HasSubstr("beta[model_detail]"));
  const double error = error_of(options);
  EXPECT_LT(error, 0.13);
  options.parameters_from = std::exchange(options.out, folder / "borrowed");
  options.draws.reset();
  fit(options, heard);
  EXPECT_NEAR(error_of(options), error, 0.003);
}

TEST_F(FusionRefinements, HeightCountsAsDistanceWhereTheAirIsLayered) {
  Options options = made_up(0.02, 0.3);
  fit(options, heard);
  EXPECT_THAT(report(), HasSubstr("km of distance"));
  const double error = error_of(options);
  options.covariates.clear();
  options.out = folder / "flat";
  fit(options, heard);
  EXPECT_LT(error, 0.6 * error_of(options));
}

TEST_F(FusionRefinements, ReadingsThatAreConstantAtEachSiteConverge) {
  std::string table = "site,lon,lat,date,value\n";
  for (int k = 0; k < 112; ++k)
    table += fmt::format("s{},{},{},2020-01-{:02},{}\n", k % 8, 10 + 0.3 * (k % 8), 48 + 0.2 * (k % 8 % 3), 1 + k / 8,
                         8 + k % 8 * 5 % 7);
  Options options{.monitors = {folder.write("monitors.csv", table)}, .max_draws = 2000, .out = folder / "run"};
  for (const bool trusts : {false, true}) {
    options.model_flags["trust-readings"] = {trusts ? "true" : "false"};
    options.overwrite = true;
    EXPECT_TRUE(fit(options, heard).converged);
  }
}

}  // namespace
}  // namespace aerofuse
