// What default flags make of unfinished days, ozone's hours, codes and mistyped dates.

#include "support/netcdf_files.hpp"
#include "support/networks.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::Row;
using testing::HasSubstr;

class Defaults : public test::SquareNetwork {
 protected:
  std::vector<Row> paired(Options options) {
    options.overwrite = true;
    pair(into(options, "paired.csv"), heard);
    return test::read_csv(folder / "paired.csv");
  }

  /// Of so many steps of 27 February 2020, from midnight.
  test::fs::path write_hours(const std::string& column, int count, const std::function<double(int)>& value,
                             int step = 1) {
    std::string text = "site,lon,lat,time," + column + "\n";
    for (int hour = 0; hour < count * step; hour += step)
      text += fmt::format("A,-85,34,2020-02-{} {:02}:00,{}\n", 27 + hour / 24, hour % 24, value(hour % 24));
    return folder.write("hours.csv", text);
  }

  static double afternoon_peak(int hour) { return hour >= 10 && hour < 18 ? 80 : 20; }
};

TEST_F(Defaults, AnUnfinishedHighDayIsTheMeanOfItsHours) {
  const auto fire = write_hours("pm25 (ug/m3)", 10, [](int) { return 168; });
  EXPECT_EQ(number(paired({.monitors = {fire}}).at(0), "value"), 168);
  const auto calm = write_hours("pm25 (ug/m3)", 34, [](int) { return 20; });
  EXPECT_EQ(paired({.monitors = {calm}}).size(), 1);
}

TEST_F(Defaults, HourlyOzoneIsItsEightHourMaximumAndCoarserStepsAreMeans) {
  const auto first_day = [&](const Options& options) { return number(paired(options).at(0), "value"); };
  EXPECT_EQ(first_day({.monitors = {write_hours("Ozone (ppb)", 48, afternoon_peak)}}), 80);
  EXPECT_EQ(first_day({.monitors = {folder / "hours.csv"}, .daily = "mean"}), 40);
  EXPECT_EQ(first_day({.monitors = {write_hours("NO2 (ppb)", 48, afternoon_peak)}}), 40);
  EXPECT_EQ(first_day({.monitors = {write_hours("Ozone (ppb)", 24, afternoon_peak, 2)}}), 40);
}

TEST_F(Defaults, OzonesHourlyGridIsItsEightHourMaximumToo) {
  const auto proxy = [&](const test::fs::path& monitors, int step) {
    std::vector<double> times;
    for (int hour = 0; hour < 48; hour += step) times.push_back(hour);
    test::Dataset grid = test::small_cf(times, "hours since 2020-02-27");
    test::Variable& ozone = grid.variables["o3"] = grid.variables.extract("pm25").mapped();
    ozone.attributes["units"] = "ppb";
    for (std::size_t k = 0; k < ozone.values.size(); ++k)
      ozone.values[k] = afternoon_peak(static_cast<int>(times[k / 12]) % 24);
    return number(paired({.grid = {grid.write(folder / "o3.nc")}, .monitors = {monitors}, .utc_offset = 0}).at(0),
                  "proxy");
  };
  const auto daily = folder.write("daily.csv", "site,lon,lat,date,Ozone (ppb)\nA,-85,34,2020-02-27,75\n");
  EXPECT_EQ(proxy(write_hours("Ozone (ppb)", 48, afternoon_peak), 1), 80);
  EXPECT_EQ(proxy(daily, 1), 80);
  EXPECT_EQ(proxy(daily, 2), 40);
}

TEST_F(Defaults, ADaysCodeIsMissingAndSmokeIsNot) {
  for (const auto& [value, kept] : std::map<double, bool>{
           {9999, false}, {99999, false}, {999.9, false}, {-888, false}, {985, true}, {1342, true}, {-3, true}}) {
    sample(middle, 9).value = value;
    EXPECT_EQ(paired({.monitors = {write_samples()}}).size(), kept ? 500 : 499) << value;
  }
  EXPECT_THAT(heard.warnings, HasSubstr("Taken for missing"));
}

TEST_F(Defaults, AGridsCodeIsMissing) {
  sample(middle, 9).proxy = 9999;
  const std::vector<Row> rows = paired({.grid = {write_grid(5, {})}, .monitors = {write_samples()}});
  EXPECT_TRUE(std::ranges::none_of(rows, [](const Row& row) { return number(row, "proxy") > 100; }));
  EXPECT_THAT(heard.warnings, HasSubstr("as codes such as 9999"));
}

TEST_F(Defaults, AMistypedYearIsSetAsideUnlessItIsAskedFor) {
  const auto fitted = [&](const std::string& year, const std::string& to = {}) {
    const auto table = folder.write("slip.csv", test::contents(write_samples()) + "s0,-85,36," + year + "-01-09,9,9\n");
    fit({.monitors = {table}, .to = to, .draws = 2, .out = folder / "run", .overwrite = true}, heard);
    return test::read_csv(folder / "run/readings.csv").size();
  };
  for (const std::string year : {"2120", "1901", "2002"}) {
    EXPECT_EQ(fitted(year), 500);
    EXPECT_THAT(std::exchange(heard.warnings, {}), HasSubstr(year + "-01-09"));
  }
  EXPECT_EQ(fitted("2002", "2002-01-09"), 501);
}

}  // namespace
}  // namespace aerofuse
