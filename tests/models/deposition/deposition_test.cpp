#include <fmt/core.h>

#include <cmath>

#include "support/point_fits.hpp"

namespace aerofuse::test {
namespace {

using testing::Each;
using testing::Lt;
using testing::Pair;

using Deposition = PointFits;

TEST_F(Deposition, ASweepMeasuresItsChangeInTheDatasUnits) {
  Options options = simulate_into_data({.model = "deposition", .size = {1, 12, 12}, .sites = 60});
  options.warmup = 30;
  options.draws = 100;
  options.vary = {"seed=1;2"};
  sweep(options, heard);
  // Two seeds differ by Monte Carlo error alone.
  EXPECT_LT(number(read_csv(folder / "run/sweep.csv")[1], "surface_change"),
            0.2 * mean_of(values("data/truth.nc", "concentration")));
}

TEST_F(Deposition, RecoversWhatWasSimulatedAndGivesKnownDrySitesNothing) {
  const Options simulation{.model = "deposition", .size = {1, 40, 40}, .sites = 200};
  const FitResult result = fit(simulate_into_data(simulation), heard);
  EXPECT_TRUE(result.converged);
  EXPECT_EQ(errors(result).size(), 18);
  EXPECT_THAT(errors(result), Each(Pair(testing::_, Lt(3.5))));
  std::vector<double> dry = values("data/truth.nc", "concentration");
  for (double& value : dry) value = value == 0 ? 1 : 0;
  EXPECT_NEAR(mean_of(values("run/surface.nc", "probability_of_zero")), mean_of(dry), 0.05);

  predict(folder / "run", folder / "data/monitors.csv", {.out = folder / "known.csv"}, heard);
  predict(folder / "run", folder / "data/monitors.csv", {.hide_precipitation = true, .out = folder / "hidden.csv"},
          heard);
  const auto hidden = read_csv(folder / "hidden.csv");
  int dry_sites = 0;
  for (std::size_t i = 0; const Row& row : read_csv(folder / "known.csv")) {
    const bool is_dry = number(row, "precipitation") == 0;
    dry_sites += is_dry ? 1 : 0;
    EXPECT_EQ(number(row, "probability_of_zero"), is_dry ? 1 : 0);
    for (const char* name : {"mean", "sd", "upper", "reading_upper"}) EXPECT_EQ(number(row, name) == 0, is_dry) << name;
    EXPECT_LT(number(hidden[i++], "probability_of_zero"), 1);
  }
  EXPECT_GT(dry_sites, 10);
  EXPECT_NEAR(mean_coverage(simulation), 0.92, 0.05);
}

TEST_F(Deposition, AddsPeriodsUpAndLearnsFromGauges) {
  // Deposition depends strongly on precipitation here, which is what gauges tell of.
  Options options =
      simulate_into_data({.model = "deposition", .priors = {"beta_1=fixed(2)"}, .size = {2, 12, 12}, .sites = 300});
  std::string monitors = "site,lon,lat,date,value,precipitation\n";
  std::string gauges = "site,lon,lat,date,precipitation\n";
  for (const Row& row : read_csv(folder / "data/monitors.csv")) {
    const std::string start = fmt::format("{},{},{},{},", row.at("site"), row.at("lon"), row.at("lat"), row.at("date"));
    if (row.at("site") < "S0080") monitors += start + row.at("value") + "," + row.at("precipitation") + "\n";
    if (row.at("site") >= "S0080") gauges += start + row.at("precipitation") + "\n";
  }
  options.monitors = {folder.write("monitors.csv", monitors)};
  options.draws = options.warmup = 40;
  options.chains = 2;
  fit(options, heard);
  const double alone = mean_of(values("run/surface.nc", "latent_sd"));
  options.gauges = {folder.write("gauges.csv", gauges)};
  fit(options, heard);
  EXPECT_LT(mean_of(values("run/surface.nc", "latent_sd")), 0.93 * alone);
  const auto means = values("run/surface.nc", "mean");
  const auto sds = values("run/surface.nc", "sd");
  EXPECT_NEAR(values("run/surface.nc", "cumulative_mean")[144] / (means[0] + means[144]), 1, 1e-5);
  EXPECT_NEAR(values("run/surface.nc", "cumulative_sd")[144] / std::hypot(sds[0], sds[144]), 1, 1e-5);
  exposure(folder / "run", {.period = "2d", .out = folder / "total.nc"}, heard);
  EXPECT_NEAR(mean_of(values("total.nc", "mean")) / mean_of(means), 2, 1e-4);

  options.period = "2d";
  fit(options, heard);
  const auto days = read_csv(folder / "monitors.csv");
  const auto second = std::ranges::find_if(days, [](const Row& row) { return row.at("date") == "2001-01-02"; });
  for (const char* name : {"value", "precipitation"})
    EXPECT_NEAR(number(read_csv(folder / "run/readings.csv")[0], name), number(days[0], name) + number(*second, name),
                1e-9);
  const auto grid = values("data/grid.nc", "pm25");
  EXPECT_NEAR(values("run/surface.nc", "proxy")[50], grid[50] + grid[194], 1e-5);
}

TEST_F(Deposition, TurnsNadpsWeeklyConcentrationsIntoDeposition) {
  Options options = simulate_into_data({.model = "deposition", .size = {7, 6, 6}, .sites = 3});
  std::string sites = "siteid,longitude,latitude\n";
  for (const Row& row : read_csv(folder / "data/monitors.csv"))
    sites += row.at("date") == "2001-01-01" ? row.at("site") + "," + row.at("lon") + "," + row.at("lat") + "\n" : "";
  options.site_list = {folder.write("sites.csv", sites)};
  options.monitors = {
      folder.write("ntn.csv",
                   "siteID,dateon,dateoff,flagSO4,SO4,ppt,subppt,invalcode\nS0000,2001-01-01,2001-01-08,,2,30,30,"
                   "\nS0001,2001-01-01,2001-01-08,,-9,0,0,\nS0002,2001-01-01,2001-01-08,,1,-7,-9,\n")};
  options.period = "week";
  options.grid_units = "kg/ha";
  options.draws = 10;
  fit(options, heard);
  std::vector<double> read;
  for (const Row& row : read_csv(folder / "run/readings.csv")) read.push_back(number(row, "value"));
  EXPECT_THAT(read, testing::Pointwise(testing::DoubleNear(1e-9), std::vector{0.6, 0.0, 0.00127}));
}

}  // namespace
}  // namespace aerofuse::test
