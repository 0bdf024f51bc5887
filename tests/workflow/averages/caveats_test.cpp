// What `predict` and `exposure` must say beside their numbers, and how `predict` shares out a person's days.

#include <fmt/core.h>

#include "support/folder.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::Refuses;
using test::Row;
using testing::HasSubstr;

/// Six sites near 85 W, 36 N, on 1 to 10 and 25 to 30 January.
class SmallRun : public test::InFolder {
 protected:
  void fit_sites(int sites = 6) {
    std::string text = "site,lon,lat,date,pm25 (ug/m3)\n";
    for (int site = 0; site < sites; ++site) {
      for (int day = 1; day <= 30; day += day == 10 ? 15 : 1)
        text += fmt::format("s{},{},{},2001-01-{:02},{:.1f}\n", site, -85 + 0.1 * site, 36 + 0.1 * (site % 2), day,
                            10 + site + 3 * std::sin(day) + std::sin(7 * day * site));
    }
    fit({.monitors = {folder.write("readings.csv", text)}, .draws = 10, .out = folder / "run", .resolution = 20},
        heard);
    heard = {};
  }

  std::vector<Row> predicted(const std::string& table, Options options = {}) {
    options.overwrite = true;
    predict(folder / "run", folder.write("homes.csv", table), into(options, "out.csv"), heard);
    return test::read_csv(folder / "out.csv");
  }

  double on(const std::string& place, int day) {
    return number(predicted(fmt::format("lon,lat,date\n{},2001-01-{:02}\n", place, day)).at(0), "mean");
  }
};

TEST_F(SmallRun, AFitsCaveatsFollowItsResults) {
  fit_sites(1);
  const auto caveats = testing::AllOf(HasSubstr("NOT CONVERGED"), HasSubstr("only 1 place"));
  EXPECT_THAT(test::contents(folder / "run/run.toml"), testing::AllOf(caveats, HasSubstr("pollutant = \"pm25\"")));
  EXPECT_THAT(test::contents(folder / "run/surface.nc"), HasSubstr("NOT CONVERGED"));
  on("-85,36", 1);
  EXPECT_THAT(std::exchange(heard.warnings, {}), caveats);
  exposure(folder / "run", {.out = folder / "maps.nc"}, heard);
  EXPECT_THAT(heard.warnings, caveats);
  EXPECT_THAT(test::contents(folder / "maps.nc"), caveats);
}

TEST_F(SmallRun, DaysWithNoReadingLowerCoveredAndAreNamed) {
  fit_sites();
  const auto gap = HasSubstr("No site has any reading on 14 days (2001-01-11 to 2001-01-24)");
  const auto rows = predicted("lon,lat,date,end\n-85,36,2001-01-01,2001-01-10\n-85,36,2001-01-01,2001-01-28\n");
  EXPECT_EQ(number(rows[0], "covered"), 1);
  EXPECT_EQ(number(rows[1], "covered"), 0.5);
  EXPECT_THAT(std::exchange(heard.warnings, {}), gap);
  exposure(folder / "run", {.from = "2001-01-11", .period = "14d", .out = folder / "cells.csv"}, heard);
  EXPECT_EQ(number(test::read_csv(folder / "cells.csv").at(0), "covered"), 0);
  EXPECT_THAT(heard.warnings, gap);
}

TEST_F(SmallRun, PlacesThatAreFarOrMissingAreNamedAsSuch) {
  fit_sites();
  const auto rows = predicted("lon,lat,date\n-85,35,2001-01-01\n-85,36,2001-01-01\n,,2001-01-01\n");
  EXPECT_NEAR(number(rows[0], "nearest_km"), 111.19, 0.01);
  EXPECT_EQ(number(rows[1], "nearest_km"), 0);
  EXPECT_EQ(rows[2].at("nearest_km"), "");
  EXPECT_THAT(heard.warnings, testing::AllOf(HasSubstr("reach, which is 100 km: 1 row"),
                                             HasSubstr("Without coordinates"), testing::Not(HasSubstr("its period"))));
}

TEST_F(SmallRun, AnInstantHasOneDayInAnyZone) {
  fit_sites();
  const double local_day = on("-85,36", 4);
  for (const Row& row : predicted("lon,lat,date\n-85,36,2001-01-05T03:00Z\n-85,36,2001-01-04T22:00-05:00\n"))
    EXPECT_FLOAT_EQ(number(row, "mean"), local_day);
  EXPECT_FLOAT_EQ(number(predicted("lon,lat,date\n-85,36,2001-01-04T00:00Z\n").at(0), "mean"), local_day);
}

TEST_F(SmallRun, LagsCountBackAndWeightsShareADay) {
  fit_sites();
  const std::string home = "-85,36";
  const std::string work = "-84.6,36";
  const std::string table = fmt::format("id,lon,lat,date,hours\na,{},2001-01-05,16\na,{},2001-01-05,8\n", home, work);
  const auto rows = predicted(table, {.model_flags = {{"lags", {"0", "1-2"}}, {"weight", {"hours"}}}, .by = "id,date"});
  ASSERT_EQ(rows.size(), 2);
  EXPECT_EQ(std::tuple(rows[1].at("date"), rows[1].at("lag"), rows[1].at("start"), rows[1].at("end")),
            std::tuple("2001-01-05", "1-2", "2001-01-03", "2001-01-04"));
  EXPECT_EQ(number(rows[1], "covered"), 1);
  EXPECT_NEAR(number(rows[0], "mean"), (2 * on(home, 5) + on(work, 5)) / 3, 0.01);
  EXPECT_NEAR(number(rows[1], "mean"), (2 * (on(home, 3) + on(home, 4)) + on(work, 3) + on(work, 4)) / 6, 0.01);
  EXPECT_THAT([&] { predicted(table, {.model_flags = {{"lags", {"3-1"}}}}); }, Refuses("--lags", "3-1"));
  EXPECT_THAT([&] { predicted(table, {.model_flags = {{"weight", {"hours"}}}}); }, Refuses("--by"));
}

TEST_F(SmallRun, ADayOfTwoStaysCountsOnce) {
  fit_sites();
  const auto rows = predicted(
      "id,lon,lat,start,end\nmoves,-85,36,2001-01-01,2001-01-02\nmoves,-84.6,36,2001-01-02,2001-01-03\n"
      "both,-85,36,2001-01-01,2001-01-03\nboth,-84.6,36,2001-01-02,2001-01-03\n",
      {.by = "id"});
  EXPECT_THAT(heard.warnings, HasSubstr("Stays overlap for 1 value of --by ('both')"));
  const double later = on("-84.6,36", 2) + on("-84.6,36", 3);
  EXPECT_NEAR(number(rows[0], "mean"), (on("-85,36", 1) + later) / 3, 0.01);
  EXPECT_NEAR(number(rows[1], "mean"), (on("-85,36", 1) + (on("-85,36", 2) + on("-85,36", 3) + later) / 2) / 3, 0.01);
}

TEST_F(SmallRun, ConstantReadingsHaveNoShareExplained) {
  fit_sites();
  const auto constant = folder.write("test.csv",
                                     "site,lon,lat,date,value\nc,-85,36.05,2001-01-01,0.1\n"
                                     "c,-85,36.05,2001-01-02,0.1\nc,-85,36.05,2001-01-03,0.1\n");
  validate({.monitors = {folder / "readings.csv"}, .draws = 10, .test = {constant}, .out = folder / "check"}, heard);
  EXPECT_EQ(test::read_csv(folder / "check/scores.csv").at(0).at("r2"), "");
}

}  // namespace
}  // namespace aerofuse
