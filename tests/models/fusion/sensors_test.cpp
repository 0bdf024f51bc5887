#include <fmt/core.h>

#include <functional>

#include "support/point_fits.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::read_csv;
using test::Row;
using testing::HasSubstr;

class WithSensors : public test::PointFits {
 protected:
  WithSensors()
      : options(simulate_into_data({.model = "fusion", .size = {30, 16, 16}, .sites = 14, .sensor_count = 150})),
        sensors(read_csv(folder / "data/sensors.csv")) {
    options.save_draws = 0;
    options.draws = 40;
  }

  void use(const std::function<bool(const Row&)>& keep = [](const Row&) { return true; }) {
    std::string text = "site,lon,lat,date,value,humidity\n";
    for (const Row& row : sensors) {
      if (keep(row))
        text += fmt::format("{},{},{},{},{},{}\n", row.at("site"), row.at("lon"), row.at("lat"), row.at("date"),
                            row.at("value"), row.at("humidity"));
    }
    options.sensors = {folder.write("sensors.csv", text)};
  }

  /// Fits, and gives the map's root mean square error.
  double error_of_fit() {
    fit(options, heard);
    const std::vector<double> truth = values("data/truth.nc", "concentration");
    std::vector<double> squares = values("run/surface.nc", "mean");
    for (std::size_t k = 0; k < squares.size(); ++k) squares[k] = std::pow(squares[k] - truth[k], 2);
    return std::sqrt(test::mean_of(squares));
  }

  Options options;
  std::vector<Row> sensors;
};

TEST_F(WithSensors, RawValuesMakeABetterMapBesideAGridOrAlone) {
  for (const bool no_proxy : {false, true}) {
    options.no_proxy = no_proxy;
    options.sensors.clear();
    const double alone = error_of_fit();
    use();
    EXPECT_LT(error_of_fit(), 0.9 * alone) << no_proxy;
    EXPECT_GT(coverage(), 0.82);
  }
  EXPECT_THAT(heard.notes, testing::AllOf(HasSubstr("The sensors narrow the error"), HasSubstr("times as high"),
                                          HasSubstr("At 80% humidity a sensor reads 1.")));
  const std::vector<Row> suspects = read_csv(options.out / "screening.csv");
  const auto count = [&](const char* words) {
    return std::ranges::count_if(suspects, [&](const Row& row) {
      return row.at("network") == "sensor" && row.at("date").empty() && row.at("finding").starts_with(words);
    });
  };
  EXPECT_EQ(count("It is stuck"), 3);
  EXPECT_EQ(count("The whole site reads"), 3);
}

TEST_F(WithSensors, FarFromThemAllTheIntervalWidensAndTheMeanStaysInRange) {
  for (Row& row : sensors)
    row["value"] = fmt::format("{}", number(row, "value") * (row["date"] == "2001-01-10" ? number(row, "value") : 1));
  options.grid.clear();
  options.variable.clear();
  options.reach = 2000;
  use();
  fit(options, heard);
  const auto at = folder.write("at.csv", fmt::format("lon,lat,date\n{},{},2001-01-10\n-70,36,2001-01-10\n",
                                                     sensors[0]["lon"], sensors[0]["lat"]));
  predict(options.out, at, {.out = folder / "found.csv"}, heard);
  const std::vector<Row> found = read_csv(folder / "found.csv");
  EXPECT_GT(number(found[1], "upper") / number(found[1], "lower"),
            1.3 * number(found[0], "upper") / number(found[0], "lower"));
  EXPECT_LT(number(found[1], "mean"), 2 * number(found[0], "mean"));
}

TEST_F(WithSensors, ShuffledOnesAreSetAside) {
  const double alone = error_of_fit();
  for (std::size_t k = 0; k < sensors.size(); ++k)
    std::swap(sensors[k]["value"], sensors[(k * 7919 + 13) % sensors.size()]["value"]);
  use();
  EXPECT_NEAR(error_of_fit(), alone, 0.01 * alone);
  EXPECT_THAT(heard.warnings, HasSubstr("The sensors are not used"));
}

TEST_F(WithSensors, AStoredRunPredictsItsMapWithoutItsFiles) {
  use();
  fit(options, heard);
  test::fs::remove(options.sensors[0]);
  const std::size_t cell = 100;
  const auto at =
      folder.write("at.csv", fmt::format("lon,lat,date\n{},{},2001-01-01\n", values("run/surface.nc", "lon")[cell],
                                         values("run/surface.nc", "lat")[cell]));
  predict(options.out, at, {.out = folder / "found.csv"}, heard);
  const double mapped = values("run/surface.nc", "mean")[cell];
  EXPECT_NEAR(number(read_csv(folder / "found.csv").at(0), "mean"), mapped, 0.02 * mapped);
}

TEST_F(WithSensors, AreNeverScoredAndOtherModelsRefuseThem) {
  use();
  options.folds = "site:2";
  options.baselines = {"none"};
  validate(options, heard);
  EXPECT_EQ(read_csv(options.out / "predictions.csv").size(), read_csv(options.monitors[0]).size());
  options = into(options, "other");
  options.folds.clear();
  options.baselines.clear();
  options.model = "downscaler";
  EXPECT_THAT([&] { fit(options, heard); }, test::Refuses("--sensors"));
}

}  // namespace
}  // namespace aerofuse
