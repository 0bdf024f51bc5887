#include "io/grids/series.hpp"

#include <fmt/core.h>

#include <numeric>

#include "data/problem.hpp"
#include "io/file_source.hpp"
#include "io/grids/cf_time.hpp"
#include "io/run/posterior_file.hpp"
#include "support/folder.hpp"
#include "support/netcdf_files.hpp"
#include "support/property.hpp"

namespace aerofuse::io {
namespace {

using test::Dataset;
using test::Refuses;
using test::small_cf;
using test::small_ioapi;
using testing::ElementsAre;
using testing::HasSubstr;

std::vector<double> counting(int count) {
  std::vector<double> values(count);
  std::iota(values.begin(), values.end(), 0);
  return values;
}

class Grids : public testing::Test {
 protected:
  data::ReadSettings files(const std::vector<Dataset>& datasets, data::ReadSettings settings = {}) {
    for (const Dataset& dataset : datasets)
      settings.grid.push_back(dataset.write(folder / fmt::format("grid{}", settings.grid.size())));
    return settings;
  }

  Grid read(const data::ReadSettings& settings, bool eight_hours = false) {
    return GridSeries(settings, settings.variable)
        .read(all_time, eight_hours ? data::Daily::eight_hour_maximum : data::Daily::mean, heard);
  }

  Problem paired(const data::ReadSettings& settings) {
    FileSource source(settings);
    return data::make_problem(source, settings, {}, true, heard);
  }

  Problem problem(data::ReadSettings settings,
                  const std::string& rows =
                      "A,-85.9,33.2,2020-02-27,30\nB,-83.2,34.6,2020-02-29,40\nC,-84.5,33.5,2020-02-28,50\n") {
    settings.monitors = {folder.write("monitors", "site,lon,lat,date,value\n" + rows)};
    return paired(settings);
  }

  std::vector<float> proxies(const data::ReadSettings& settings) {
    const Problem made = problem(settings);
    std::vector<float> values;
    values.reserve(made.readings.rows.size());
    for (const Reading& row : made.readings.rows) values.push_back(made.grid.at(row.cell));
    return values;
  }

  test::Folder folder;
  test::Transcript heard;
};

/// The same data with its values in another order: `source` gives where each comes from.
Dataset reordered(Dataset dataset, const std::function<int(int)>& source) {
  const std::vector<double> old = dataset.variables["pm25"].values;
  for (int i = 0; i < std::ssize(old); ++i) dataset.variables["pm25"].values[i] = old[source(i)];
  return dataset;
}

TEST_F(Grids, GiveTheSamePairsHoweverTheyAreWritten) {
  const Dataset plain = small_cf({0, 1, 2});
  Dataset reversed = reordered(plain, [](int i) { return 35 - i; });
  for (const char* axis : {"time", "lat", "lon"}) std::ranges::reverse(reversed.variables[axis].values);
  Dataset swapped = reordered(plain, [](int i) { return i % 3 * 12 + i / 3 % 3 * 4 + i / 9; });
  swapped.variables["pm25"].dimensions = {"lon", "lat", "time"};
  Dataset packed = plain;
  packed.variables["pm25"].type = NC_SHORT;
  packed.variables["pm25"].attributes.insert({{"scale_factor", 0.5}, {"add_offset", 100.0}});
  for (double& value : packed.variables["pm25"].values) value = (value - 100) * 2;
  Dataset eastward = plain;
  for (double& lon : eastward.variables["lon"].values) lon += 360;
  Dataset modern = plain;
  modern.format = NC_NETCDF4;
  for (const auto& datasets : std::vector<std::vector<Dataset>>{{plain},
                                                                {reversed},
                                                                {swapped},
                                                                {packed},
                                                                {eastward},
                                                                {modern},
                                                                {small_cf({2}), small_cf({0, 1}), small_cf({1})}}) {
    EXPECT_THAT(proxies(files(datasets)), ElementsAre(1, 224, 113));
  }
  EXPECT_EQ(heard.warnings, "");
}

TEST_F(Grids, ComeAsTablesToo) {
  std::string table = "Col,Row,Lon,Lat,Date,Conc\n";
  for (int i = 35; i >= 0; --i) {
    if (i % 12 != 5)
      table += fmt::format("{},{},{},{},02/{}/2020,{}\n", i % 4 + 7, i / 4 % 3 + 1, i % 4 - 86, i / 4 % 3 + 33,
                           27 + i / 12, i / 12 * 100 + i / 4 % 3 * 10 + i % 4 + 1);
  }
  const Problem paired = problem({.grid = {folder.write("table", table)}},
                                 "A,-85.9,33.2,2020-02-27,3\nB,-83.2,34.6,2020-02-29,4\nC,-85,34,2020-02-28,5\n");
  EXPECT_EQ(readings_csv(paired),
            "site,lon,lat,date,value,proxy,row,col\nA,-85.9,33.2,2020-02-27,3,1,0,0\nB,-83.2,34.6,2020-02-29,4,224,2,"
            "3\nC,-85,34,2020-02-28,5,,1,1\n");
  EXPECT_THAT([&] { read({.grid = {folder.write("table", table + "7,1,-86,33,02/27/2020,1\n")}}); },
              Refuses("line 35", "repeats"));
}

TEST_F(Grids, HaveMissingValuesAndMissingDays) {
  Dataset gaps = small_cf({0, 3});
  gaps.variables["pm25"].attributes["_FillValue"] = -1.0;
  std::ranges::copy(std::array<double, 3>{-1, NAN, -9999}, gaps.variables["pm25"].values.begin());
  const Grid grid = read(files({gaps}));
  EXPECT_EQ(grid.timeline.size(), 4);
  EXPECT_EQ(std::ranges::count_if(grid.values, [](float value) { return std::isnan(value); }), 3 + 24);
  EXPECT_THAT(heard.warnings, HasSubstr("2020-02-28, 2020-02-29"));
  EXPECT_EQ(read(files({small_cf({0, 2, 5})})).timeline.size(), 6);
  EXPECT_THAT(heard.warnings, testing::Not(HasSubstr("--grid-step")));
  EXPECT_EQ(read(files({small_cf({0, 3, 6})})).timeline.size(), 3);
  EXPECT_THAT(heard.warnings, HasSubstr("3 days apart"));
}

TEST_F(Grids, AddTermsAndConvertUnits) {
  Dataset both = small_cf({0, 1, 2});
  both.variables["fine"] = both.variables["pm25"];
  both.variables["fine"].attributes["units"] = "mg m-3";
  EXPECT_THAT(proxies(files({both}, {.variable = "pm25 + fine", .monitor_units = "mg/m3"})),
              testing::Pointwise(testing::FloatNear(1e-3), {1.001, 224.224, 113.113}));
  EXPECT_THAT([&] { proxies(files({both}, {.variable = "pm25", .monitor_units = "ppb"})); },
              Refuses("ug m-3", "ppb", "--grid-units"));
  EXPECT_THAT([&] { proxies(files({both}, {.variable = "o3"})); }, Refuses("'o3'", "fine, pm25"));
  EXPECT_THAT([&] { proxies(files({both})); }, Refuses("--variable"));
  problem(files({both}, {.variable = "pm25"}), "A,-83,35,2020-02-29,0.2\n");
  EXPECT_THAT(heard.warnings, HasSubstr("units may differ"));
}

TEST_F(Grids, AreCutToAPeriodAndARegion) {
  const std::optional<Day> day = to_day({2020, 2, 28});
  const Problem cut =
      problem(files({small_cf({0, 1, 2})}, {.dates = days_from(*day, *day), .bbox = {-85.2, 33.4, -83.6, 34.2}}));
  EXPECT_THAT(cut.grid.values, ElementsAre(112, 113));
  EXPECT_EQ(readings_csv(cut), "site,lon,lat,date,value,proxy,row,col\nC,-84.5,33.5,2020-02-28,50,113,0,1\n");
}

TEST_F(Grids, SayWhyNoMonitorIsLeft) {
  const data::ReadSettings settings = files({small_cf({0})});
  EXPECT_THAT([&] { problem(settings, "A,34,-85,2020-02-27,1\n"); },
              Refuses("longitude -86.00 to -83.00", "longitude 34.00", "Swapping longitude and latitude would help"));
  EXPECT_THAT([&] { problem(settings, "A,85,34,2020-02-27,1\n"); }, Refuses("would not help", "minus sign"));
  EXPECT_THAT([&] { problem(settings, "A,-85,34,2021-02-27,1\n"); }, Refuses("2020-02-27", "2021-02-27", "dates"));
  EXPECT_THAT([&] { problem(settings, "A,-85,34,2020-02-27,1\nA,-85,34,0202-02-27,1\n"); },
              Refuses("limit", "200 years"));
}

TEST_F(Grids, OfHoursBecomeLocalStandardDays) {
  // At 86 W the day runs from 06:00 UTC, so its mean hour is 17.5; the third day has only 18 hours, and the first 6.
  const data::ReadSettings settings = files({small_cf(counting(72), "hours since 2020-02-27")});
  const Grid grid = read(settings);
  EXPECT_EQ(format_period(span_of(grid.timeline)), "2020-02-27 to 2020-02-29");
  EXPECT_EQ((std::array{grid.at({0, 0, 0}), grid.at({2, 0, 0})}), (std::array<float, 2>{1751, 6251}));
  EXPECT_EQ(read({.grid = settings.grid, .completeness = 0.8}).timeline.size(), 2);
  EXPECT_EQ(read({.grid = settings.grid, .utc_offset = 0}).at({0, 0, 0}), 1151);
  // The last window of a rising day starts at 23:00, which is hour 29.
  EXPECT_EQ(read(settings, true).at({0, 0, 0}), 3251);
  EXPECT_EQ(read(files({small_cf({6, 9, 12, 15, 18, 21, 24, 27}, "hours since 2020-02-27")})).at({0, 0, 0}), 1651);
  EXPECT_THAT(
      [&] {
        read(files({small_cf({0, 1, 2}, "hours since 2020-02-27")}));
      },
      Refuses("no local day", "--completeness"));
}

TEST_F(Grids, OfMonthsAndOfNoTimeTakeTheirReadings) {
  EXPECT_THAT(proxies(files({small_cf({0, 31, 60}, "days since 2020-01-15")})), ElementsAre(3101, 3124, 3113));
  EXPECT_THAT(proxies(files({small_cf({0}, "days since 2020-07-01")}, {.grid_step = "year"})), ElementsAre(1, 24, 13));
  Dataset timeless = small_cf({0});
  timeless.variables["pm25"].dimensions = {"lat", "lon"};
  EXPECT_THAT(proxies(files({timeless})), ElementsAre(1, 24, 13));
}

TEST_F(Grids, AndWeeklySamplesMeetOnlyOverPeriods) {
  data::ReadSettings settings = files({small_cf(counting(14))});
  settings.monitors = {folder.write("weekly",
                                    "site,lon,lat,date,end,value\nA,-86,33,2020-02-27,2020-03-06,300\nA,-86,33,2020-03-"
                                    "07,2020-03-11,1000\nB,-86,33,2020-02-27,2020-02-28,9\n")};
  EXPECT_THAT([&] { paired(settings); }, Refuses("site 'A'", "--period"));
  settings.period = "week";
  const Problem weekly = paired(settings);
  EXPECT_EQ(readings_csv(weekly),
            "site,lon,lat,date,value,proxy,row,col,end\nA,-86,33,2020-02-27,300,301,0,0,2020-03-04\nA,-86,33,2020-03-"
            "05,800,1001,0,0,2020-03-11\n");
  EXPECT_EQ(weekly.readings.ledger.set_aside.at("an incomplete period"), 1);
}

TEST_F(Grids, OfCmaqHaveTheirOriginAtACornerAndCountThe25thHourOnce) {
  Dataset next = small_ioapi(2020060, 25, 1);
  for (double& value : next.variables["O3"].values) value += 2400;
  const Grid grid = read(files({next, small_ioapi(2020059, 25, 1)}, {.utc_offset = 0}));
  EXPECT_EQ(grid.units, "ppm");
  EXPECT_EQ(format_start(grid.timeline.at(1)), "2020-02-29");
  EXPECT_EQ((std::array{grid.at({0, 1, 2}), grid.at({1, 0, 0})}), (std::array<float, 2>{1163, 3551}));
  EXPECT_NEAR(grid.geometry.centre(0, 1).lon, -97, 1e-9);
  EXPECT_NEAR(grid.geometry.centre(0, 1).lat, 40, 1e-9);
  EXPECT_EQ(heard.warnings, "");
  read(files({small_ioapi(2020060, 25, 1), small_ioapi(2020059, 25, 1)}));
  EXPECT_THAT(heard.warnings, HasSubstr("different values for 2020-02-29 00:00"));
  EXPECT_TRUE(read(files({small_ioapi(0, 1, 0)})).timeline.empty());
}

TEST_F(Grids, AreRefusedByName) {
  const auto changed = [&](const char* attribute, double value) {
    Dataset dataset = small_ioapi(2020060, 1, 24);
    dataset.attributes[attribute] = value;
    return [this, dataset] { read(files({small_ioapi(2020059, 1, 24), dataset})); };
  };
  EXPECT_THAT(changed("GDTYP", 10), Refuses("grid1", "Lambert azimuthal"));
  EXPECT_THAT(changed("XORIG", -6000), Refuses("grid1", "another grid", "grid0"));
  EXPECT_THAT(changed("P_BET", -33), Refuses("grid1", "not valid"));
  EXPECT_THAT(changed("NCOLS", 5), Refuses("grid1", "NCOLS"));
  EXPECT_THAT([&] { read(files({small_ioapi(0, 1, 24)})); }, Refuses("grid0", "YYYYDDD"));
  Dataset huge = small_cf({0});
  huge.format = NC_NETCDF4;
  huge.dimensions["lat"] = huge.dimensions["lon"] = 2'000'000;
  for (const char* name : {"lat", "lon", "pm25"}) huge.variables[name].values.clear();
  EXPECT_THAT([&] { read(files({huge})); }, Refuses("grid0", "limit", "100000 cells a side"));
  EXPECT_THAT([&] { read(files({small_cf({0, 100000})})); }, Refuses("grid0", "200 years"));
}

TEST_F(Grids, AreRefusedWhereverTheyAreTruncated) {
  for (const int format : {0, NC_64BIT_OFFSET, NC_64BIT_DATA, NC_NETCDF4}) {
    for (Dataset dataset : {small_cf({0, 1}), small_ioapi(2020060, 2, 24)}) {
      dataset.format = format;
      const std::string whole = test::contents(dataset.write(folder / "whole"));
      EXPECT_EQ(read({.grid = {folder / "whole"}}).timeline.size(), 2);
      for (std::size_t length = whole.size() - 1; length < whole.size(); length -= format == NC_NETCDF4 ? 499 : 7) {
        EXPECT_THAT([&] { read({.grid = {folder.write("cut", whole.substr(0, length))}}); }, Refuses("/cut"))
            << format << " " << length;
      }
    }
  }
}

TEST_F(Grids, WithADamagedHeaderAreReadOrRefused) {
  const std::array wholes{test::contents(small_cf({0, 1}).write(folder / "cf")),
                          test::contents(small_ioapi(2020060, 2, 24).write(folder / "ioapi"))};
  test::expect_property([&] {
    std::string bytes = *rc::gen::elementOf(wholes);
    bytes[*rc::gen::resize(100, rc::gen::inRange<std::size_t>(0, bytes.size()))] = *rc::gen::arbitrary<char>();
    try {
      const Grid grid = read({.grid = {folder.write("damaged", bytes)}});
      RC_ASSERT(grid.values.size() == grid.shape().cells());
    } catch (const InputError& error) {
      RC_ASSERT(std::string(error.what()).find("/damaged") != std::string::npos);
    }
  });
}

TEST(CfTimes, FollowTheirCalendars) {
  EXPECT_EQ(format_day(day_of(CfTime("days since 0000-01-01", "360_day", true)(360 * 2020 + 59))), "2020-02-28");
  EXPECT_EQ(format_day(day_of(CfTime("days since 0000-01-01", "proleptic_gregorian")(738337))), "2021-07-01");
  const auto when = [](const char* units, const char* calendar, double value) {
    return format_instant(CfTime(units, calendar)(value));
  };
  EXPECT_EQ(when("hours since 1900-01-01 00:00:00.0", "gregorian", 907968), "2003-08-01 00:00");
  EXPECT_EQ(when("hours since 1-1-1 00:00:0.0", "", 17067072), "1948-01-01 00:00");
  EXPECT_EQ(when("minutes since 2019-07-01T00:00:00-05:00", "standard", 30), "2019-07-01 05:30");
  EXPECT_EQ(when("days since 2019-01-01", "noleap", 365 + 59.5), "2020-03-01 12:00");
  EXPECT_EQ(when("months since 2019-11-15", "", 3), "2020-02-15 00:00");
  EXPECT_THAT([&] { when("days since 2019-01-01", "360_day", 0); }, Refuses("360_day"));
  EXPECT_THAT([&] { when("days since 2019-01-01", "", 1e30); }, Refuses("no date"));
}

}  // namespace
}  // namespace aerofuse::io
