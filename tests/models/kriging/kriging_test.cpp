#include <fmt/core.h>

#include "support/point_fits.hpp"

namespace aerofuse::test {
namespace {

using testing::Each;
using testing::HasSubstr;
using testing::Lt;
using testing::Pair;

using Kriging = PointFits;

TEST_F(Kriging, FlagsACorrectGridByChanceAloneAndFindsAPlantedError) {
  Options options;
  std::vector<double> flags;
  std::vector<double> shares;
  for (std::uint32_t seed = 1; seed <= 30; ++seed) {
    options = simulate_into_data({.model = "kriging", .seed = seed, .size = {1, 14, 14}, .sites = 150});
    options.level = 0.95;
    options.draws = options.warmup = 30;
    options.chains = 2;
    options.save_draws = 0;
    fit(options, heard);
    flags = values("run/surface.nc", "flagged");
    shares.push_back(1 - static_cast<double>(std::ranges::count(flags, 0)) / 196);
  }
  EXPECT_NEAR(mean_of(shares), 0.05, 0.015);
  RecordProperty("flagged", fmt::format("{:.4f}", mean_of(shares)));
  EXPECT_THAT(heard.notes, HasSubstr(fmt::format("{:.1f}% of the cells are flagged", 100 * shares.back())));

  const io::RunSurface surface(folder / "run/surface.nc");
  const auto grid = values("data/grid.nc", "pm25");
  const auto planted = [](int cell) { return cell % 14 < 5 && cell / 14 < 5; };
  std::string table = "Col,Row,Lon,Lat,Date,Conc\n";
  for (int cell = 0; cell < 196; ++cell)
    table +=
        fmt::format("{},{},{},{},2001-01-01,{}\n", cell % 14 + 1, cell / 14 + 1, surface.geometry.centres[cell].lon,
                    surface.geometry.centres[cell].lat, grid[cell] + (planted(cell) ? 2.5 : 0));
  options.grid = {folder.write("grid.csv", table)};
  options.variable.clear();
  fit(options, heard);
  flags = values("run/surface.nc", "flagged");
  std::array<std::vector<double>, 2> by_region;
  for (int cell = 0; cell < 196; ++cell) by_region.at(planted(cell) ? 1 : 0).push_back(flags[cell] > 0 ? 1 : 0);
  EXPECT_GT(mean_of(by_region[1]), 0.9);
  EXPECT_LT(mean_of(by_region[0]), 0.08);
}

TEST_F(Kriging, DoesNotDependOnTheUnits) {
  for (const char* model : {"kriging", "melding", "downscaler"}) {
    Options options =
        simulate_into_data({.model = model, .size = {model == std::string("downscaler") ? 8 : 1, 6, 6}, .sites = 30});
    options.draws = 400;
    options.grid_units = options.monitor_units = "ppb";
    fit(into(options, "ppb"), heard);
    std::string table = "site,lon,lat,date,value\n";
    for (const Row& row : read_csv(folder / "data/monitors.csv"))
      table += fmt::format("{},{},{},{},{}\n", row.at("site"), row.at("lon"), row.at("lat"), row.at("date"),
                           number(row, "value") / 1000);
    options.monitors = {folder.write("ppm.csv", table)};
    options.monitor_units = "ppm";
    fit(into(options, "ppm"), heard);
    const auto sds = values("ppb/surface.nc", "sd");
    for (const char* name : {"mean", "sd"}) {
      const auto large = values("ppb/surface.nc", name);
      const auto small = values("ppm/surface.nc", name);
      for (std::size_t i = 0; i < sds.size(); ++i)
        ASSERT_NEAR(1000 * small[i], large[i], 0.2 * sds[i]) << model << " " << name;
    }
  }
}

TEST_F(Kriging, MeldingRecoversASimulatedBias) {
  const FitResult result = fit(simulate_into_data({.model = "melding", .size = {1, 12, 12}, .sites = 80}), heard);
  EXPECT_TRUE(result.converged);
  EXPECT_EQ(errors(result).size(), 7);
  EXPECT_THAT(errors(result), Each(Pair(testing::_, Lt(3.5))));
  EXPECT_LT(std::ranges::find(result.estimates, "b", &Estimate::parameter)->sd, 0.1);
  EXPECT_THAT(heard.notes, HasSubstr("times the truth"));
}

TEST_F(Kriging, MeldingOffersACoarserGridPastItsLimit) {
  Options options = simulate_into_data({.model = "melding", .size = {1, 80, 90}, .sites = 20});
  EXPECT_THAT([&] { fit(options, heard); }, Refuses("7220", "--coarsen 2", "--bbox"));
  options.coarsen = 11;
  options.draws = 20;
  options.save_draws = 0;
  fit(options, heard);
  EXPECT_GT(coverage(), 0.7);
}

}  // namespace
}  // namespace aerofuse::test
