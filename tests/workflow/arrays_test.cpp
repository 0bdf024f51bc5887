#include "aerofuse/arrays.hpp"

#include <fmt/format.h>

#include <cmath>
#include <numeric>

#include "core/random.hpp"
#include "support/folder.hpp"
#include "support/netcdf_files.hpp"

namespace aerofuse {
namespace {

using test::Refuses;

constexpr int days = 4;
constexpr int rows = 5;
constexpr int cols = 6;
constexpr std::size_t cells = std::size_t{rows} * cols;

arrays::Data made_up() {
  Random random(3, 0, Purpose::simulate);
  arrays::Grid grid{.name = "pm25", .units = "ug m-3", .rows = rows, .cols = cols};
  for (int col = 0; col < cols; ++col) grid.lon.push_back(-85 + 0.25 * col);
  for (int row = 0; row < rows; ++row) grid.lat.push_back(34 + 0.25 * row);
  arrays::Table monitors;
  for (int day = 0; day < days; ++day) {
    grid.dates.push_back(fmt::format("2020-03-{:02}", day + 1));
    for (std::size_t cell = 0; cell < cells; ++cell) {
      grid.values.push_back(static_cast<float>(8 + day + 4 * random.uniform()));
      if (cell % 2 == 1) continue;
      monitors.site.push_back(fmt::format("S{}", cell));
      monitors.lon.push_back(grid.lon[cell % cols] + 0.05);
      monitors.lat.push_back(grid.lat[cell / cols] - 0.03);
      monitors.date.push_back(grid.dates.back());
      monitors.value.push_back(1.2 * grid.values.back() + random.normal());
    }
  }
  return {{grid}, monitors};
}

Options quick(const std::string& model) {
  return {.model = model, .level = 0.5, .chains = 2, .warmup = 20, .draws = 30, .save_draws = 20, .backend = "cpu"};
}

class FromArrays : public testing::TestWithParam<const char*> {
 protected:
  arrays::Data data = made_up();
  Observer silent;
};

INSTANTIATE_TEST_SUITE_P(Models, FromArrays, testing::Values("gridded", "downscaler", "kriging"));

TEST_P(FromArrays, FitsPredictsAndAveragesWithNoFile) {
  const arrays::Run run(data, quick(GetParam()), silent);
  EXPECT_EQ(run.posterior().at(run.result().estimates[0].parameter).size(), 60);
  const arrays::Grid mean = run.surface("mean");
  EXPECT_EQ(mean.dates, data.grids[0].dates);
  const arrays::Columns predicted = run.predict(data.monitors, {}, silent);
  double bias = 0;
  for (std::size_t row = 0; row < data.monitors.value.size(); ++row)
    bias += predicted.at("mean")[row] - data.monitors.value[row];
  EXPECT_NEAR(bias / static_cast<double>(data.monitors.value.size()), 0, 0.5);

  const arrays::Exposure averages = run.exposure({{"all", std::vector<double>(cells, 1)}}, {.period = "2d"}, silent);
  EXPECT_EQ(averages.end, (std::vector<std::string>{"2020-03-02", "2020-03-04"}));
  const double expected = std::accumulate(mean.values.begin(), mean.values.begin() + 2 * cells, 0.0) / (2 * cells);
  EXPECT_NEAR(averages.columns.at("mean")[0], expected, averages.columns.at("sd")[0]);
  EXPECT_EQ(run.exposure({}, {}, silent).region.size(), cells * days);
}

TEST_P(FromArrays, GivesTheNumbersThatFilesGive) {
  const arrays::Grid& grid = data.grids[0];
  const arrays::Table& table = data.monitors;
  const test::Dataset dataset{
      {{"time", days}, {"lat", rows}, {"lon", cols}},
      {{"time", {{"time"}, {0, 1, 2, 3}, {{"units", "days since 2020-03-01"}}}},
       {"lat", {{"lat"}, grid.lat, {{"units", "degrees_north"}}}},
       {"lon", {{"lon"}, grid.lon, {{"units", "degrees_east"}}}},
       {"pm25",
        {{"time", "lat", "lon"}, {grid.values.begin(), grid.values.end()}, {{"units", grid.units}}, NC_FLOAT}}}};
  std::string readings_text = "site,lon,lat,date,value\n";
  for (std::size_t i = 0; i < table.lon.size(); ++i)
    readings_text +=
        fmt::format("{},{},{},{},{}\n", table.site[i], table.lon[i], table.lat[i], table.date[i], table.value[i]);
  const test::Folder folder;
  Options options = quick(GetParam());
  options.from = "2020-03-02";
  options.bbox = {-84.8, 33, -80, 40};
  const arrays::Run run(data, options, silent);
  options.grid = {dataset.write(folder / "grid.nc")};
  options.monitors = {folder.write("monitors.csv", readings_text)};
  options.out = folder / "run";
  EXPECT_EQ(fit(options, silent).estimates[0].mean, run.result().estimates[0].mean);
  predict(options.out, options.monitors[0], {.out = folder / "at.csv"}, silent);
  EXPECT_FLOAT_EQ(test::number(test::read_csv(folder / "at.csv").back(), "upper"),
                  run.predict(table, {}, silent).at("upper").back());
}

TEST_P(FromArrays, TakesTheRunsLevelUnlessAnotherIsAskedFor) {
  const arrays::Run run(data, quick(GetParam()), silent);
  const auto upper = [&](const Options& options) {
    return std::pair(run.predict(data.monitors, options, silent).at("upper")[0],
                     run.exposure({}, options, silent).columns.at("upper")[0]);
  };
  EXPECT_EQ(upper({}), upper({.level = 0.5}));
  EXPECT_GT(upper({.level = 0.9}).first, upper({}).first);
  EXPECT_GT(upper({.level = 0.9}).second, upper({}).second);
}

TEST(Arrays, ThatAreWrongAreRefusedByName) {
  Observer silent;
  const auto fitting = [&](void (*spoil)(arrays::Data&), const Options& options = quick("gridded")) {
    return [&silent, spoil, options] {
      arrays::Data data = made_up();
      spoil(data);
      const arrays::Run run(data, options, silent);
    };
  };
  using Data = arrays::Data;
  EXPECT_THAT(fitting([](Data& data) { data.monitors.lat.pop_back(); }), Refuses("'lat'", "each row"));
  EXPECT_THAT(fitting([](Data& data) { data.monitors.lat[3] = 134; }), Refuses("row 3", "swapped"));
  EXPECT_THAT(fitting([](Data& data) { data.monitors.date[2] = "3/4/2020"; }), Refuses("row 2", "plain date"));
  EXPECT_THAT(fitting([](Data& data) { data.monitors.value[1] = HUGE_VAL; }), Refuses("row 1", "too large"));
  EXPECT_THAT(fitting([](Data& data) { data.monitors.units = "ppb"; }), Refuses("cannot be converted"));
  EXPECT_THAT(fitting([](Data& data) { data.grids[0].values.pop_back(); }), Refuses("4 x 5 x 6"));
  EXPECT_THAT(fitting([](Data& data) { data.grids[0].lon.pop_back(); }), Refuses("5 longitudes"));
  EXPECT_THAT(fitting([](Data& data) { data.grids[0].lat[2] = 30; }), Refuses("neither rises nor falls"));
  EXPECT_THAT(fitting([](Data& data) { data.grids[0].dates[1] = "2020-03-01"; }), Refuses("do not rise"));
  EXPECT_THAT(fitting([](Data& data) { data.grids.clear(); }), Refuses("needs a grid"));
  EXPECT_THAT(fitting([](Data&) {}, {.model = "gridded", .out = "run"}), Refuses("out", "for files"));
  EXPECT_THAT(fitting([](Data&) {}, {.model = "gridded", .model_flags = {{"colour", {"red"}}}}), Refuses("'colour'"));
}

TEST(Arrays, AccountForEveryRowAndKeepALongRunsDraws) {
  arrays::Data data = made_up();
  data.monitors.value[0] = NAN;
  data.monitors.value[1] = -999;
  data.monitors.lon[2] = NAN;
  test::Transcript heard;
  Options options = quick("kriging");
  options.to = "2020-03-01";
  options.draws = 2100;
  const arrays::Run run(data, options, heard);
  EXPECT_THAT(heard.notes, testing::AllOf(testing::HasSubstr("2  no value"), testing::HasSubstr("1  no coordinates")));
  const std::vector<double>& draws = run.posterior().at("sigma");
  EXPECT_EQ(draws.size(), 4200);
  EXPECT_GT(std::ranges::min(draws), 0);
  EXPECT_NE(draws[5], draws[5 + 1024]);
}

}  // namespace
}  // namespace aerofuse
