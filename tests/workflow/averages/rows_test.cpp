// A row's result depends on the row and the run alone, and says what qualifies it.

#include "support/networks.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::read_csv;
using test::Row;
using testing::HasSubstr;
using testing::Not;

class ResultRows : public test::SquareNetwork {
 protected:
  static double correlation(const std::vector<double>& a, const std::vector<double>& b) {
    const std::array moments{mcmc::moments_of(a), mcmc::moments_of(b)};
    double sum = 0;
    for (std::size_t k = 0; k < a.size(); ++k) sum += (a[k] - moments[0].mean) * (b[k] - moments[1].mean);
    return sum / static_cast<double>(a.size()) / moments[0].sd / moments[1].sd;
  }
};

TEST_F(ResultRows, ARunsReadingsMayBeLargerThanAConfiguration) {
  fit_samples({.resolution = 20});
  const Row before = near_middle(5, 9);
  std::string text = test::contents(folder / "run/readings.csv");
  const std::string rows = text.substr(text.find('\n') + 1);
  while (text.size() < 5 << 20) text += rows;
  folder.write("run/readings.csv", text);
  EXPECT_EQ(near_middle(5, 9), before);
  exposure(folder / "run", {.period = "20d", .out = folder / "cells.csv"}, heard);
  EXPECT_EQ(number(read_csv(folder / "cells.csv").at(0), "covered"), 1);
}

TEST_F(ResultRows, ATablesProxyStandsInForTheGrid) {
  fit_samples({.grid = {write_grid(5, {})}});
  for (const char* name : {"proxy", "cmaq"}) {
    const std::vector<Row> rows =
        predicted(fmt::format("lon,lat,date,{}\n-84.55,36.35,2001-01-09,30\n-84.55,36.35,2001-01-09,\n", name));
    EXPECT_NEAR(number(rows[0], "mean"), 30, 3);
    EXPECT_NEAR(number(rows[1], "mean") / sample(middle, 9).proxy, 1, 0.1);
  }
}

TEST_F(ResultRows, DaysOfToThatTheRunLacksLowerCovered) {
  fit_samples();
  const Row row = predicted("lon,lat\n-84.6,36.4\n", {.from = "2001-01-11", .to = "2001-01-30"}).at(0);
  EXPECT_EQ(std::tuple(row.at("start"), row.at("end"), row.at("covered")),
            std::tuple("2001-01-11", "2001-01-30", "0.5"));
  EXPECT_THAT(heard.warnings, HasSubstr("the run covers only"));
}

TEST_F(ResultRows, AHomesAverageIsThatOfItsDaysInATableOfAnyLength) {
  fit_samples();
  std::string table = "lon,lat\n-84.7,36.3\n";
  double of_days = 0;
  for (const Row& row : predicted(table, {.period = "day"})) of_days += number(row, "mean") / 20;
  EXPECT_NEAR(number(predicted(table).at(0), "mean"), of_days, 1e-4 * of_days);
  for (int home = 0; home < 16'000; ++home) table += fmt::format("{:.5f},36.5\n", -85 + home * 5e-5);
  EXPECT_NEAR(number(predicted(table).at(0), "mean"), of_days, 1e-3 * of_days);
}

TEST_F(ResultRows, AStayWithNoEndLastsUntilTheNext) {
  fit_samples();
  const std::vector<Row> rows = predicted(
      "id,lon,lat,date,end\nopen,-85,36,2001-01-01,\nopen,-84.2,36.8,2001-01-06,\n"
      "closed,-85,36,2001-01-01,2001-01-05\nclosed,-84.2,36.8,2001-01-06,2001-01-20\n",
      {.by = "id"});
  EXPECT_EQ(rows.at(0).at("mean"), rows.at(1).at("mean"));
}

TEST_F(ResultRows, RunsOfOtherDataDrawIndependentlyAndOneRunRepeatsItself) {
  for (const char* model : {"fusion", "downscaler"}) {
    SCOPED_TRACE(model);
    make_up(1);
    fit_samples({.model = model, .proxy = "model", .draws = 100});
    make_up(2);
    fit_samples({.model = model, .proxy = "model", .draws = 100}, "other");
    const auto draws = [&](const char* run, const Options& options = {}) {
      Options asked = options;
      asked.save_draws = 400;
      const Row row = predicted("lon,lat,date,end,model\n-84.7,36.3,2001-01-01,2001-01-20,10\n", asked, run).at(0);
      std::vector<double> all(400);
      for (int k = 0; k < 400; ++k) all[k] = number(row, fmt::format("draw_{}", k));
      return all;
    };
    const std::vector<double> first = draws("run");
    EXPECT_EQ(draws("run"), first);
    EXPECT_NEAR(correlation(first, draws("other")), 0, 0.16);
    EXPECT_NE(draws("run", {.seed = 7}), first);
  }
}

TEST_F(ResultRows, EachHasItsOwnCaveatsInTheLastColumn) {
  std::erase_if(samples, [](const Sample& one) { return one.day == 12; });
  const auto excluded = folder.write("excluded.csv", "site,date\ns0,2001-01-03\n");
  fit_samples({.resolution = 20, .exclude = {excluded}});
  const std::vector<Row> rows =
      predicted("lon,lat,date\n-85,36,2001-01-02\n-85,36,2001-01-03\n-84.2,36.8,2001-01-03\n-85,36,2001-01-12\n");
  EXPECT_THAT(test::contents(folder / "out.csv"), HasSubstr(",caveats\n"));
  EXPECT_EQ(rows[0].at("caveats"), "unconverged");
  EXPECT_EQ(rows[1].at("caveats"), "unconverged;readings-set-aside");
  EXPECT_EQ(rows[2].at("caveats"), "unconverged");
  EXPECT_EQ(rows[3].at("caveats"), "unconverged;no-readings");
  exposure(folder / "run", {.out = folder / "cells.csv"}, heard);
  for (const Row& row : read_csv(folder / "cells.csv"))
    EXPECT_EQ(row.at("caveats").find("no-readings") != std::string::npos, row.at("start") == "2001-01-12");
}

TEST_F(ResultRows, AReportNamesFilesWithoutTheirFolders) {
  fit_samples({.grid = {write_grid(5, {})}}, "learned");
  fit_samples({.grid = {folder / "grid.csv"}, .parameters_from = folder / "learned"});
  EXPECT_THAT(test::report_data(folder / "run"),
              testing::AllOf(HasSubstr("readings.csv"), Not(HasSubstr("aerofuse-test-"))));
}

}  // namespace
}  // namespace aerofuse
