#include <fmt/core.h>

#include "support/point_fits.hpp"

namespace aerofuse::test {
namespace {

/// What holds for all five.
class EveryPointModel : public PointFits, public testing::WithParamInterface<const char*> {
 protected:
  EveryPointModel()
      : options(simulate_into_data(
            {.model = GetParam(), .size = {GetParam() == std::string("speciated") ? 14 : 4, 5, 6}, .sites = 24})) {
    options.warmup = 20;
    options.draws = 30;
    options.chains = 2;
  }

  Options options;
};

INSTANTIATE_TEST_SUITE_P(Models, EveryPointModel,
                         testing::Values("downscaler", "kriging", "melding", "speciated", "deposition"),
                         [](const auto& info) { return info.param; });

TEST_P(EveryPointModel, GivesTheSameNumbersResumedOnOtherThreadsAndFromItsOwnRecord) {
  options.threads = 1;
  fit(into(options, "whole"), heard);
  options.draws = 13;
  fit(options, heard);
  resume(folder / "run", {.draws = 30, .threads = 5}, heard);
  fit(into(read_config(folder / "whole/run.toml"), "again"), heard);
  for (const std::string file : {"/surface.nc", "/summary.csv", "/draws.nc", "/fitted.csv"}) {
    EXPECT_TRUE(contents(folder / ("whole" + file)) == contents(folder / ("run" + file))) << file;
    EXPECT_TRUE(contents(folder / ("whole" + file)) == contents(folder / ("again" + file))) << file;
  }
}

TEST_P(EveryPointModel, PredictsAtItsMonitorsAndReportsWithoutItsInputs) {
  fit(options, heard);
  fs::rename(folder / "data/monitors.csv", folder / "points.csv");
  fs::remove_all(folder / "data");
  predict(folder / "run", folder / "points.csv", {.out = folder / "predicted.csv"}, heard);
  const auto rows = read_csv(folder / "predicted.csv");
  EXPECT_EQ(rows.size(), read_csv(folder / "points.csv").size());
  double held = 0;
  for (const Row& row : rows) {
    const double value = number(row, row.contains("total") ? "total" : "value");
    EXPECT_LE(number(row, "lower"), number(row, "upper"));
    held += value >= number(row, "reading_lower") && value <= number(row, "reading_upper") ? 1 : 0;
  }
  EXPECT_GT(held / static_cast<double>(rows.size()), 0.85);
  const std::string page = contents(folder / "run/report.html");
  fs::remove(folder / "run/report.html");
  report(folder / "run", heard);
  EXPECT_TRUE(contents(folder / "run/report.html") == page);
}

TEST_P(EveryPointModel, NeverSeesTheReadingsThatItIsScoredOn) {
  const auto predictions_with = [&](double factor) {
    std::string table;
    for (Row row : read_csv(folder / "data/monitors.csv")) {
      const bool held = row["site"] < "S0004";
      for (const char* name : {"value", "total", "sulfate"}) {
        if (held && row.contains(name)) row[name] = fmt::format("{}", factor * number(row, name));
      }
      row["fold"] = held ? "a" : "";
      std::array<std::string, 2> lines;
      for (const auto& [name, text] : row) lines = {lines[0] + name + ",", lines[1] + text + ","};
      table += (table.empty() ? lines[0] + "x\n" : "") + lines[1] + "\n";
    }
    options.monitors = {folder.write("table.csv", table)};
    options.folds = "column:fold";
    validate(options, heard);
    std::string means;
    for (const Row& row : read_csv(folder / "run/predictions.csv")) means += row.at("mean") + " " + row.at("sd") + "\n";
    return means;
  };
  const std::string first = predictions_with(1);
  EXPECT_NE(first, "");
  EXPECT_EQ(predictions_with(3), first);
}

TEST_P(EveryPointModel, SweepsFromWarmStarts) {
  const std::map<std::string, std::string> varied{{"downscaler", "sigma2"},
                                                  {"kriging", "sigma"},
                                                  {"melding", "sigma"},
                                                  {"speciated", "tau2"},
                                                  {"deposition", "sigma2_epsilon"}};
  // Half of 24 sites leave too few wet ones for the deposition's coefficients, whose priors would then set the width.
  if (GetParam() == std::string("deposition"))
    options.monitors = simulate_into_data({.model = "deposition", .size = {4, 5, 6}, .sites = 100}).monitors;
  options.vary = {varied.at(GetParam()) + "=0.2;2"};
  options.folds = "site:2";
  sweep(options, heard);
  const auto rows = read_csv(folder / "run/sweep.csv");
  EXPECT_EQ(rows.at(1).at("reached_by"), "warm start");
  EXPECT_GT(number(rows[1], "interval_length"), number(rows[0], "interval_length"));
  EXPECT_TRUE(fs::exists(folder / "run/report.html"));
  EXPECT_EQ(read_config(folder / "run/best.toml").model, GetParam());
}

TEST_P(EveryPointModel, RefusesAnotherModelsFlag) {
  options.neighbours = 8;
  EXPECT_THAT([&] { fit(options, heard); }, Refuses("--neighbours", GetParam(), "gridded"));
}

}  // namespace
}  // namespace aerofuse::test
