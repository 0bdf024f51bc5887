// `predict` over a row's days, over periods and over people, for each family of models.

#include <set>

#include "mcmc/draws.hpp"
#include "support/folder.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::Refuses;
using test::Row;
using testing::HasSubstr;

class Homes : public test::InFolder, public testing::WithParamInterface<const char*> {
 protected:
  static constexpr int saved = 100;

  Homes() {
    Options options = test::simulated(folder, {6, 6, 7}, 30);
    options.model = GetParam();
    std::tie(options.chains, options.warmup, options.draws, options.save_draws) = std::tuple(2, 40, 100, saved);
    fit(options, heard);
    const std::vector<Row> readings = test::read_csv(options.monitors[0]);
    for (const Row& row : readings) dates.insert(row.at("date"));
    const auto near = [](const Row& row) { return std::to_string(number(row, "lon") + 0.001) + "," + row.at("lat"); };
    std::tie(here, there) = std::pair(near(readings.front()), near(readings.back()));
  }

  [[nodiscard]] std::string date(int day) const { return *std::next(dates.begin(), day); }

  std::vector<Row> predicted(const std::string& table, Options options = {}) {
    options.overwrite = true;
    predict(folder / "run", folder.write("homes.csv", table), into(options, "out.csv"), heard);
    return test::read_csv(folder / "out.csv");
  }

  static std::vector<double> draws_of(const Row& row) {
    std::vector<double> draws(saved);
    for (int k = 0; k < saved; ++k) draws[k] = number(row, "draw_" + std::to_string(k));
    return draws;
  }

  std::set<std::string> dates;
  std::string here;
  std::string there;
};

INSTANTIATE_TEST_SUITE_P(Models, Homes, testing::Values("fusion", "gridded", "downscaler", "kriging"));

TEST_P(Homes, ARowWithAnEndIsTheMeanOfItsDaysInEveryDraw) {
  std::string table = "lon,lat,date,end\n" + here + "," + date(0) + "," + date(5) + "\n";
  for (int day = 0; day < 6; ++day) table += here + "," + date(day) + "," + date(day) + "\n";
  const std::vector<Row> rows = predicted(table, {.save_draws = saved});
  double mean = 0;
  std::vector<double> means(saved);
  for (int day = 1; day <= 6; ++day) {
    mean += number(rows[day], "mean") / 6;
    const std::vector<double> draws = draws_of(rows[day]);
    for (int k = 0; k < saved; ++k) means[k] += draws[k] / 6;
    EXPECT_NEAR(mcmc::moments_of(draws).sd / number(rows[day], "sd"), 1, 0.4) << day;
  }
  EXPECT_NEAR(number(rows[0], "mean"), mean, 1e-4);
  EXPECT_THAT(draws_of(rows[0]), testing::Pointwise(testing::DoubleNear(1e-3), means));
  EXPECT_NEAR(number(rows[0], "sd") / mcmc::moments_of(means).sd, 1, 0.25);
  EXPECT_EQ(rows[0].at("covered") + rows[0].at("reading_sd"), "1");
  EXPECT_EQ(predicted(table, {.save_draws = saved, .threads = 1}), rows);
}

TEST_P(Homes, AMoverIsWeightedByTheDaysAtEachAddress) {
  const std::string table = "id,lon,lat,start,end\n007," + here + "," + date(0) + "," + date(1) + "\n007," + there +
                            "," + date(2) + "," + date(5) + "\nlate," + here + "," + date(3) + ",2099-01-01\n";
  const std::vector<Row> stays = predicted(table, {.save_draws = saved});
  const std::vector<Row> people = predicted(table, {.save_draws = saved, .by = "id"});
  ASSERT_EQ(people.size(), 2);
  EXPECT_EQ(people[0].at("id") + people[0].at("start") + people[0].at("end"), "007" + date(0) + date(5));
  for (const char* column : {"mean", "draw_0", "draw_99"})
    EXPECT_NEAR(number(people[0], column), (number(stays[0], column) + 2 * number(stays[1], column)) / 3, 1e-3)
        << column;
  EXPECT_LT(number(people[1], "covered"), 0.01);
  EXPECT_THAT(heard.warnings, HasSubstr("only some of their days"));
  EXPECT_EQ(predicted(table, {.period = "3d", .by = "id"}).size(), 3);
}

TEST_P(Homes, RowsWithNoDateGetEachPeriodOrTheWholeRun) {
  const std::string table = "lon,lat\n" + here + "\n";
  const std::vector<Row> days = predicted(table, {.period = "day", .save_draws = saved});
  ASSERT_EQ(days.size(), 6);
  EXPECT_EQ(days[2].at("start") + days[2].at("end"), date(2) + date(2));
  const Row second = predicted(table, {.save_draws = saved, .statistic = "high2"}).at(0);
  EXPECT_EQ(second.at("start") + second.at("end"), date(0) + date(5));
  std::vector<double> drawn(days.size());
  std::ranges::transform(days, drawn.begin(), [](const Row& row) { return number(row, "draw_7"); });
  std::ranges::sort(drawn);
  EXPECT_NEAR(number(second, "draw_7"), drawn[4], 1e-3);
}

class HomesOfAGrid : public Homes {};
INSTANTIATE_TEST_SUITE_P(Models, HomesOfAGrid, testing::Values("gridded"));

TEST_P(HomesOfAGrid, WhatCannotBeHonouredIsRefused) {
  const std::string dated = "id,lon,lat,date\na," + here + "," + date(0) + "\n";
  const auto with = [&](const std::string& table, const Options& options) {
    return [this, table, options] { predicted(table, options); };
  };
  EXPECT_THAT(with(dated, {.period = "month"}), Refuses("--period", "--by"));
  EXPECT_THAT(with(dated, {.statistic = "max"}), Refuses("--statistic", "`end`"));
  EXPECT_THAT(with(dated, {.by = "person"}), Refuses("person"));
  EXPECT_THAT(with(dated, {.save_draws = saved + 1}), Refuses("100 joint draws", "--save-draws 101"));
  EXPECT_THAT(with(dated + "a," + there + "," + date(0) + "\n", {.by = "id", .statistic = "max"}), Refuses("two rows"));
  EXPECT_THAT(with(dated + "," + there + "," + date(0) + "\n", {.by = "id"}), Refuses("line 3", "empty"));
  EXPECT_THAT(with("lon,lat,end\n" + here + "," + date(0) + "\n", {}), Refuses("first day"));
  for (const std::string name : {"map.tif", "table.xlsx", "table.csv.gz"})
    EXPECT_THAT([&] { predict(folder / "run", folder / "homes.csv", into({}, name), heard); }, Refuses(name, ".gpkg"));
  EXPECT_THAT([&] { exposure(folder / "run", into({}, "map.shp"), heard); }, Refuses("map.shp", ".tif"));
}

}  // namespace
}  // namespace aerofuse
