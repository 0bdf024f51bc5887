// Statistics and standards, against plain arithmetic on made-up draws.

#include <numeric>

#include "config/options.hpp"
#include "core/random.hpp"
#include "io/run/memory_store.hpp"
#include "mcmc/draws.hpp"
#include "support/folder.hpp"
#include "workflow/exposure/averages.hpp"

namespace aerofuse::workflow {
namespace {

using test::Refuses;
using testing::HasSubstr;

/// Two cells, from late in 2016 to the end of 2020. Each draw has a level of its own, which lasts.
class Attainment : public testing::Test {
 protected:
  static constexpr int draws = 60;
  static Day day(int year, int month) { return to_day({year, month, 1}).value_or(0); }

  Attainment() {
    Random random(2, 0, Purpose::simulate);
    for (int draw = 0; draw < draws; ++draw) {
      const double level = 9 + 2 * random.normal();
      for (const Interval& step : timeline) {
        const double winter = to_date(first_day(step)).month < 3 ? 4 : 0;
        for (const int cell : {0, 1})
          value(first_day(step), draw, cell) = static_cast<float>(level + winter + cell + random.normal());
      }
    }
    store("ug m-3", "pollutant = \"pm25\"\ndaily = \"mean\"\n");
  }

  float& value(Day date, int draw, int cell) {
    return values[((date - first_day(timeline[0])) * draws + draw) * 2 + cell];
  }

  void store(const std::string& units, const std::string& record = {}) {
    run = std::make_unique<io::MemoryStore>();
    const Geometry geometry{.rows = 1, .cols = 2, .centres = {{0, 0}, {1, 0}}};
    run->add_text(io::record_name, "model = \"gridded\"\n[run]\n" + record);
    const auto surface = run->add_maps(io::surface_name, {geometry, timeline, {{"mean", "", units}}}, 1);
    const auto file = run->add_maps(io::draws_name, {geometry, timeline, {{"concentration", "", units}}, {}, draws}, 1);
    for (int step = 0; step < std::ssize(timeline); ++step) {
      surface->write(step, {{"mean", {&value(first_day(timeline[step]), 0, 0), 2}}});
      file->write(step, {{"concentration", {&value(first_day(timeline[step]), 0, 0), std::size_t{2} * draws}}});
    }
  }

  /// The first window's results for both cells, weighted 3 to 1.
  std::map<std::string, double> results(const Options& options) {
    const Averages averages(*run, config::flags_of(options), true, heard);
    const auto columns = averages.over(averages.windows[0], {{"both", {{0, 3}, {1, 1}}, 1, "", {0, 1}}}, heard);
    std::map<std::string, double> named{{"first", first_day(averages.windows[0].whole)}};
    for (std::size_t k = 0; k < columns.size(); ++k) named[averages.results[k].name] = columns[k][0];
    return named;
  }

  /// Of the region if `cell` is -1. Highest first.
  std::vector<double> days(Day first, Day end, int draw, int cell) {
    std::vector<double> all;
    for (Day date = first; date < end; ++date)
      all.push_back(cell < 0 ? 0.75 * value(date, draw, 0) + 0.25 * value(date, draw, 1) : value(date, draw, cell));
    std::ranges::sort(all, std::greater());
    return all;
  }

  Timeline timeline = make_timeline(days_from(day(2016, 12), day(2021, 1) - 1), "day");
  std::vector<float> values = std::vector<float>(timeline.size() * draws * 2);
  std::unique_ptr<io::MemoryStore> run;
  test::Transcript heard;
};

TEST_F(Attainment, APercentileIsTakenWithinEachDraw) {
  auto found =
      results({.from = "2017-01-01", .period = "year", .save_draws = draws, .threshold = 15, .statistic = "p98"});
  std::vector<double> plain;
  std::vector<double> highest;
  std::vector<double> if_independent;
  Random random(1, 0, Purpose::sample);
  for (int draw = 0; draw < draws; ++draw) {
    const auto eighth = [&](int cell) { return days(day(2017, 1), day(2018, 1), draw, cell)[7]; };
    plain.push_back(eighth(-1));
    highest.push_back(std::max(eighth(0), eighth(1)));
    EXPECT_NEAR(found["draw_" + std::to_string(draw)], plain.back(), 1e-4);
    std::vector<double> mixed;
    for (Day date = day(2017, 1); date < day(2018, 1); ++date)
      mixed.push_back(days(date, date + 1, static_cast<int>(random.below(draws)), -1)[0]);
    std::ranges::sort(mixed, std::greater());
    if_independent.push_back(mixed[7]);
  }
  EXPECT_NEAR(found["mean"], mcmc::moments_of(plain).mean, 1e-4);
  EXPECT_NEAR(found["sd"], mcmc::moments_of(plain).sd * std::sqrt(draws / (draws - 1.0)), 1e-4);
  EXPECT_GT(found["sd"], 2 * mcmc::moments_of(if_independent).sd);
  EXPECT_NEAR(found["highest_mean"], mcmc::moments_of(highest).mean, 1e-4);
  EXPECT_NEAR(found["highest_probability_above"] * draws,
              std::ranges::count_if(highest, [](double x) { return x > 15; }), 1e-3);
}

TEST_F(Attainment, AStandardIsOfTheLastThreeYears) {
  auto annual = results({.save_draws = 1, .standard = "pm25-annual"});
  auto daily = results({.save_draws = 1, .standard = "pm25-24h"});
  double of_quarters = 0;
  double of_percentiles = 0;
  for (int quarter = 0; quarter < 12; ++quarter) {
    const auto own = days(month_start(day(2018, 1), 3 * quarter), month_start(day(2018, 4), 3 * quarter), 0, -1);
    of_quarters += mcmc::moments_of(own).mean / 12;
  }
  for (const int year : {2018, 2019, 2020}) of_percentiles += days(day(year, 1), day(year + 1, 1), 0, -1)[7] / 3;
  EXPECT_NEAR(annual["draw_0"], of_quarters, 1e-4);
  EXPECT_NEAR(daily["draw_0"], of_percentiles, 1e-4);
  EXPECT_EQ(annual["first"], day(2018, 1));
  EXPECT_EQ(std::pair(annual["threshold"], daily["threshold"]), std::pair(9.0, 35.0));
  EXPECT_THAT(heard.notes, HasSubstr("not regulatory design values"));
  EXPECT_EQ(heard.warnings, "");
  EXPECT_EQ(results({.to = "2017-12-31", .standard = "pm25-24h"})["first"], day(2017, 1)) << "one month is no year";
  EXPECT_THAT(heard.warnings, HasSubstr("1 year"));
}

TEST_F(Attainment, ALevelIsInTheRunsUnits) {
  store("ug m-3");
  EXPECT_THAT([&] { results({.standard = "ozone"}); }, Refuses("ppb", "--threshold"));
  EXPECT_THAT([&] { results({.period = "year", .standard = "ozone"}); }, Refuses("--period"));
  store("ppm");
  auto found = results({.from = "2020-01-01", .save_draws = 1, .standard = "ozone"});
  EXPECT_FLOAT_EQ(found["threshold"], 0.07);
  EXPECT_NEAR(found["draw_0"], days(day(2020, 1), day(2021, 1), 0, -1)[3], 1e-4);
  store("");
  EXPECT_EQ(results({.standard = "ozone"})["threshold"], 70);
  EXPECT_THAT(heard.warnings, HasSubstr("taken to be ppb"));
}

TEST(Statistics, FollowTheRegulationsTable) {
  for (const auto& [days, rank] : {std::pair{1, 1}, {50, 1}, {51, 2}, {100, 2}, {101, 3}, {350, 7}, {351, 8}, {366, 8}})
    EXPECT_EQ(Statistic("p98").rank(days), rank) << days;
  EXPECT_EQ(Statistic("p100").rank(30), 1);
  for (const char* name : {"median", "p0", "p101", "high0", "high", "p", "high1.5"})
    EXPECT_THAT([&] { return Statistic(name); }, Refuses("--statistic", name));
}

}  // namespace
}  // namespace aerofuse::workflow
