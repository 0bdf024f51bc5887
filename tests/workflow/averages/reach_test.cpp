// Places and days that nothing informs have no estimate.

#include "support/networks.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::read_csv;
using test::Row;
using testing::HasSubstr;

class Uninformed : public test::SquareNetwork {
 protected:
  /// Of a box that is one degree wide, over the whole run.
  Row exposed(double west, Options options = {}) {
    options.regions = {folder.write(
        "box.geojson",
        fmt::format(R"({{"type":"Polygon","coordinates":[[[{0},36.1],[{1},36.1],[{1},36.7],[{0},36.7],[{0},36.1]]]}})",
                    west, west + 1))};
    options.overwrite = true;
    exposure(folder / "run", into(options, "box.csv"), heard);
    return read_csv(folder / "box.csv").at(0);
  }

  Options wide{.bbox = {-85.1, 35.9, -79, 36.9}, .save_draws = 10, .resolution = 20};
  Options whole{.period = "20d", .threshold = 35};
};

TEST_F(Uninformed, CellsBeyondReachAreEmptyInEveryResult) {
  for (const char* model : {"fusion", "downscaler"}) {
    SCOPED_TRACE(model);
    wide.model = model;
    fit_samples(wide);
    const std::vector<double> means = values("run/surface.nc", "mean");
    const std::vector<double> lons = values("run/surface.nc", "lon");
    const std::vector<double> draws = values("run/draws.nc", "concentration");
    for (std::size_t cell = 0; cell < lons.size(); ++cell) {
      // The last sites are at 84.2 W, and 100 km is 1.12 degrees.
      if (std::abs(lons[cell] + 83.15) < 0.15) continue;
      EXPECT_EQ(std::isnan(means[cell]), lons[cell] > -83.15) << lons[cell];
      EXPECT_EQ(std::isnan(draws[cell]), lons[cell] > -83.15) << lons[cell];
    }
    const Row sea = exposed(-81, whole);
    EXPECT_EQ(std::tuple(sea.at("mean"), sea.at("days_above"), sea.at("covered")), std::tuple("", "", "0"));
    EXPECT_THAT(sea.at("caveats"), HasSubstr("beyond-reach"));
    EXPECT_NEAR(number(exposed(-83.6, whole), "covered"), 0.5, 0.15);
    EXPECT_EQ(number(exposed(-85, whole), "covered"), 1);
    const std::vector<Row> homes = predicted("lon,lat,date\n-81,36.4,2001-01-09\n-83.5,36.4,2001-01-09\n");
    EXPECT_EQ(homes[0].at("mean"), "");
    EXPECT_THAT(homes[0].at("caveats"), HasSubstr("beyond-reach"));
    EXPECT_GT(number(homes[1], "mean"), 0);
  }
}

TEST_F(Uninformed, TheReachIsTheUsersToSet) {
  wide.reach = 1000;
  fit_samples(wide);
  EXPECT_EQ(number(exposed(-81, whole), "covered"), 1);
  wide.reach = 30;
  fit_samples(wide);
  EXPECT_EQ(predicted("lon,lat,date\n-83.5,36.4,2001-01-09\n").at(0).at("mean"), "");
}

TEST_F(Uninformed, AGridInformsCellsBeyondReach) {
  fit_samples({.grid = {write_grid(30, [](int, int, int) { return 12; })}});
  const Row sea = exposed(-81, whole);
  EXPECT_NEAR(number(sea, "mean"), 12, 1.5);
  EXPECT_EQ(number(sea, "covered"), 1);
  EXPECT_THAT(sea.at("caveats"), HasSubstr("beyond-reach"));
}

TEST_F(Uninformed, ValidationStillScoresEverySite) {
  const auto far = folder.write("far.csv", "site,lon,lat,date,value\nfar,-81,36.4,2001-01-09,11\n");
  validate({.monitors = {write_samples()}, .draws = 10, .test = {far}, .baselines = {"none"}, .out = folder / "check"},
           heard);
  EXPECT_LT(number(read_csv(folder / "check/scores.csv").at(0), "rmse"), 10);
}

TEST_F(Uninformed, ADayThatTheGridAndTheReadingsLackIsLeftOutOfAverages) {
  std::string text;
  std::istringstream lines(test::contents(write_grid(5, {})));
  for (std::string line; std::getline(lines, line);) text += line.find("01-09") == std::string::npos ? line + "\n" : "";
  std::erase_if(samples, [](const Sample& one) { return one.day == 9; });
  for (const char* transform : {"log", "sqrt", "none"}) {
    SCOPED_TRACE(transform);
    fit_samples({.model = "gridded", .grid = {folder.write("grid.csv", text)}, .transform = transform});
    const Row home = predicted("lon,lat,date,end\n-84.6,36.4,2001-01-01,2001-01-20\n").at(0);
    for (const Row& row : {exposed(-85.1, whole), home}) {
      EXPECT_NEAR(number(row, "mean"), 10, 2);
      EXPECT_LT(number(row, "sd"), 1);
      EXPECT_NEAR(number(row, "covered"), 0.95, 0.01);
    }
  }
}

}  // namespace
}  // namespace aerofuse
