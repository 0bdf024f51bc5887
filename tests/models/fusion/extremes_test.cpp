// The worst day: what one monitor alone sees, and what lies beyond all that the monitors saw.

#include "support/networks.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::read_csv;
using test::Row;
using testing::HasSubstr;

class WorstDay : public test::SquareNetwork {
 protected:
  void light_fire() {
    for (int day = 8; const double value : {60, 168, 95, 140}) sample(middle, day++).value = value;
  }

  /// The highest of the day's cells.
  double highest(const std::string& variable, int day) {
    const std::vector<double> all = values("run/surface.nc", variable);
    return std::ranges::max(std::span(all).subspan((day - 1) * all.size() / 20, all.size() / 20));
  }
};

TEST_F(WorstDay, AFireThatOneMonitorSeesIsThereAndNotEverywhere) {
  fit_samples();
  const Row before = near_middle(33, 9);
  light_fire();
  fit_samples({.resolution = 4});
  EXPECT_THAT(heard.warnings, testing::AllOf(HasSubstr("'s12'"), HasSubstr("believed about its own place")));
  const Row there = near_middle(0, 9);
  EXPECT_NEAR(number(there, "mean"), 168, 8);
  EXPECT_EQ(there.at("caveats"), "unconverged;local-event");
  EXPECT_GT(highest("upper", 9), 0.7 * 168);
  EXPECT_GT(number(near_middle(1.5, 9), "upper"), 0.7 * 168);
  const Row away = near_middle(33, 9);
  EXPECT_NEAR(number(away, "mean") / number(before, "mean"), 1, 0.05);
  EXPECT_NEAR(number(away, "sd") / number(before, "sd"), 1, 0.25);
  EXPECT_EQ(away.at("caveats"), "unconverged");
  const std::string stay = fmt::format("lon,lat,date,end\n{},2001-01-01,2001-01-20\n", north_of_middle(0));
  EXPECT_NEAR(number(predicted(stay, {.statistic = "high4"}).at(0), "mean"), 60, 6);
}

TEST_F(WorstDay, DrawsNearAnEventHaveTheLawOfItsPrediction) {
  light_fire();
  fit_samples();
  constexpr int count = 2000;
  const std::string table =
      fmt::format("lon,lat,date\n{},2001-01-09\n{},2001-01-09\n", north_of_middle(0.6), north_of_middle(1.5));
  const std::vector<Row> rows = predicted(table, {.save_draws = count});
  std::array<std::vector<double>, 2> draws;
  for (const int place : {0, 1}) {
    for (int k = 0; k < count; ++k) draws.at(place).push_back(number(rows[place], fmt::format("draw_{}", k)));
    const mcmc::Moments moments = mcmc::moments_of(draws.at(place));
    EXPECT_GT(moments.sd, 30) << "so that the region's law, or the monitor's, would fail";
    EXPECT_NEAR(moments.mean, number(rows[place], "mean"), 4 * moments.sd / std::sqrt(count));
    EXPECT_NEAR(moments.sd / number(rows[place], "sd"), 1, 0.08);
  }
  for (int k = 0; k < count; ++k) EXPECT_TRUE(draws[0][k] > 80 || draws[1][k] < 80) << "nearer places are in it first";
}

TEST_F(WorstDay, SmokeThatArrivesOnTheLastNightIsBelievedUnderBorrowedParameters) {
  fit_samples({.to = "2001-01-19"}, "learned");
  sample(middle, 20).value = 467;
  fit_samples({.parameters_from = folder / "learned", .resolution = 4});
  EXPECT_NEAR(number(near_middle(0, 20), "mean"), 467, 25);
  EXPECT_GT(highest("upper", 20), 0.7 * 467);
}

TEST_F(WorstDay, ACleanSiteIsBelievedToo) {
  for (int day = 1; day <= 20; ++day) sample(middle, day).value /= 5;
  fit_samples();
  EXPECT_NEAR(number(near_middle(0, 9), "mean") / sample(middle, 9).value, 1, 0.25);
  EXPECT_NEAR(number(near_middle(11, 9), "mean") / sample(middle, 9).proxy, 1, 0.25);
}

TEST_F(WorstDay, ATenfoldSiteThatReportsMostDaysAloneIsNamedAndStaysWhereItIs) {
  std::erase_if(samples, [](const Sample& one) { return one.site != middle && one.site != 0 && one.day % 3 != 1; });
  fit_samples();
  const std::array before{near_middle(33, 4), near_middle(33, 5)};
  for (Sample& one : samples) one.value *= one.site == middle ? 10 : 1;
  fit_samples();
  const std::vector<Row> suspects = read_csv(folder / "run/screening.csv");
  ASSERT_EQ(suspects.size(), 1);
  EXPECT_EQ(suspects[0].at("site"), "s12");
  for (const int k : {0, 1}) {
    const Row after = near_middle(33, 4 + k);
    EXPECT_NEAR(number(after, "mean") / number(before.at(k), "mean"), 1, 0.1);
    EXPECT_LT(number(after, "sd") / number(before.at(k), "sd"), 1.25);
  }
}

TEST_F(WorstDay, ASoundInstrumentSpeaksForItsSiteInPlaceOfASuspectOne) {
  for (int day = 1; day <= 20; ++day) {
    Sample twin = sample(middle, day);
    twin.site = 99;
    twin.value *= 6;
    samples.push_back(twin);
  }
  fit_samples();
  EXPECT_NEAR(number(near_middle(0, 9), "mean") / sample(middle, 9).value, 1, 0.15);
}

TEST_F(WorstDay, OneSitesIntervalsAllowForPlacesThatDiffer) {
  const std::vector<Sample> all = samples;
  std::erase_if(samples, [](const Sample& one) { return one.site != middle; });
  fit_samples();
  std::string table = "lon,lat,date,truth\n";
  for (const Sample& one : all) table += fmt::format("{},{},2001-01-{:02},{}\n", one.lon, one.lat, one.day, one.value);
  const std::vector<Row> rows = predicted(table);
  const auto held = std::ranges::count_if(rows, [](const Row& row) {
    return number(row, "reading_lower") < number(row, "truth") && number(row, "truth") < number(row, "reading_upper");
  });
  EXPECT_GT(held, 0.85 * 500);
  EXPECT_GT(number(near_middle(30, 9), "sd"), 1.3 * number(near_middle(0, 9), "sd"));
}

TEST_F(WorstDay, APlumeIsFollowedBothWaysWithGrowingUncertainty) {
  fit_samples({.proxy = "model"});
  std::string table = "lon,lat,date,model\n";
  for (const double proxy : {1, 10, 50, 150, 302})
    table += fmt::format("{},2001-01-09,{}\n", north_of_middle(11), proxy);
  const std::vector<Row> rows = predicted(table);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    const double proxy = number(rows[k], "model");
    EXPECT_NEAR(number(rows[k], "mean"), proxy, 0.5 + 0.25 * proxy);
    EXPECT_LT(number(rows[k], "lower"), proxy);
    EXPECT_GT(number(rows[k], "upper"), proxy);
    EXPECT_EQ(rows[k].at("caveats").ends_with("extrapolated"), proxy != 10);
    if (k < 2) continue;
    EXPECT_GT(number(rows[k], "lower"), 1.5 * number(rows[k - 1], "lower"));
    EXPECT_GT(number(rows[k], "sd") / proxy, number(rows[k - 1], "sd") / number(rows[k - 1], "model"));
  }
}

TEST_F(WorstDay, ACovariateIsHeldToItsRange) {
  fit_samples({.covariates = {"model"}});
  const auto mean_at = [&](int value) {
    const std::string table = fmt::format("lon,lat,date,model\n{},2001-01-09,{}\n", north_of_middle(11), value);
    return number(predicted(table).at(0), "mean");
  };
  EXPECT_LT(mean_at(302), 40);
  EXPECT_NEAR(mean_at(3000) / mean_at(302), 1, 0.01);
}

TEST_F(WorstDay, FarFromTheMonitorsTheMapTendsToTheCalibratedGrid) {
  // The grid has half the region's air, and says nothing of how neighbours differ.
  Random random(2, 0, Purpose::simulate);
  for (Sample& one : samples) {
    const double regional = (1 + 0.1 * std::sin(one.day)) * std::exp(0.4 * (one.site % 5));
    one.value = 10 * regional * std::exp(0.05 * random.normal());
    one.proxy = 5 * regional * std::exp(0.15 * random.normal());
  }
  fit_samples({.grid = {write_grid(60, [](int, int, int) { return 1.6; })}, .save_draws = 0});
  const Row sea = predicted("lon,lat,date\n-73.4,36.4,2001-01-09\n").at(0);
  EXPECT_LT(number(sea, "lower"), 3.2);
  EXPECT_LT(number(sea, "mean"), 9) << "the monitors' mean is 26";
}

}  // namespace
}  // namespace aerofuse
