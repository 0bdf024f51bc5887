// Tables in which the first guess would be wrong, and hourly ones.

#include <fmt/format.h>

#include "core/text.hpp"
#include "io/run/posterior_file.hpp"
#include "io/tables/monitors.hpp"
#include "support/folder.hpp"
#include "support/property.hpp"

namespace aerofuse::io {
namespace {

using test::Refuses;
using testing::ElementsAre;
using testing::HasSubstr;
using testing::Pair;
using Texts = std::vector<std::string>;

Readings read(const Texts& tables, const data::ReadSettings& settings = {}) {
  MonitorReader reader(settings);
  for (const std::string& table : tables) reader.add_text("t.csv", decode_table(table, "t.csv", settings.encoding));
  return reader.finish();
}

/// The rows, without the header.
std::string rows(const Texts& tables, const data::ReadSettings& settings = {}) {
  const std::string csv = readings_csv({.readings = read(tables, settings)});
  return csv.substr(csv.find('\n') + 1);
}

auto reading(const Texts& tables, const data::ReadSettings& settings = {}) {
  return [=] { read(tables, settings); };
}

/// A row for each hour from `first`, in which {0} is the day of July, {1} the hour and {2} the count from 1.
std::string hours(const std::string& row, int first = 0, int count = 24) {
  std::string text;
  for (int k = 0; k < count; ++k)
    text += fmt::format(fmt::runtime(row), 1 + (first + k) / 24, (first + k) % 24, k + 1) + "\n";
  return text;
}

constexpr const char* one = "A,-85,36,2021-07-01,8\n";
constexpr const char* plain = "site,lon,lat,date,value\n";

TEST(Roles, GoToTheColumnThatClearlyRanksHighest) {
  for (const char* table :
       {"site,lon,lat,start_date,end_date,sample_date,value\nA,-85,36,2010-01-01,2024-01-01,2021-07-01,8\n",
        "site,lon,lat,Date (UTC),Date (LST),value\nA,-85,36,2021-07-02,2021-07-01,8\n",
        "site,lon,longitude,lat,date,conc,value,obs\nA,-85,-85.0,36,2021-07-01,8.0,8,24\n",
        "site,lon,lat,year,month,day,value\nA,-85,36,2021,7,1,8\n",
        "site,lon,lat,date,pm25,remarks\nA,-85,36,2021-07-01,8,checked\n",
        "site,lon,lat,year,doy,value\nA,-85,36,2021,182,8\n",
        "site,lon,lat,start,end,value\nA,-85,36,2021-07-01 00:00,2021-07-02 00:00,8\n"})
    EXPECT_EQ(rows({table}), one) << table;
  EXPECT_THAT(read({"station,lon,lat,date,conc\nA,-85,36,2021-07-01,8\n"}).notes,
              ElementsAre(HasSubstr("site from 'station', lon, lat, date, value from 'conc'")));
  EXPECT_THAT(read({"id,name,lon,lat,date,value\n1,A,1,2,2021-07-01,8\n2,A,1,2,2021-07-02,8\n"}).sites,
              ElementsAre("A"));
  EXPECT_THAT(read({"id,name,lon,lat,date,value\n7,A,1,2,2021-07-01,8\n7,A,1,2,2021-07-02,8\n"}).sites,
              ElementsAre("7"));
}

TEST(Roles, AreAskedForWhenCandidatesDisagree) {
  EXPECT_THAT(reading({"site,lon,lat,date,pm25,slope\nA,1,2,2021-07-01,NA,24\n"}), Refuses("--column value"));
  EXPECT_THAT(reading({"site,lon,lat,date,pm25,obs\nA,1,2,2021-07-01,8,24\n"}),
              Refuses("'obs'", "'pm25'", "--column value"));
  EXPECT_THAT(reading({"site,lon,lat,date,sample_date,value\nA,1,2,2021-07-01,2021-06-01,8\n"}),
              Refuses("'sample_date'"));
  EXPECT_THAT(reading({"site,lon,long,lat,date,value\nA,1,3,2,2021-07-01,8\n"}), Refuses("'lon'", "'long'"));
}

TEST(Rows, OfOtherQuantitiesAreNeverPooled) {
  const std::string mixed =
      "site,lon,lat,date,pollutant,value\nA,-85,36,2021-07-01,PM2.5,8\nA,-85,36,2021-07-01,O3,70\n";
  EXPECT_THAT(reading({mixed}), Refuses("O3, PM2.5", "--parameter"));
  EXPECT_EQ(rows({mixed}, {.parameter = "pm25"}), one);
  EXPECT_THAT(reading({std::string(plain) + one}, {.parameter = "pm25"}), Refuses("nothing to choose"));
  const std::string kinds = "site,lon,lat,date,metric,value\nA,-85,36,2021-07-01,mean,8\nA,-85,36,2021-07-01,max,30\n";
  EXPECT_THAT(reading({kinds}), Refuses("'metric'", "max, mean"));
  EXPECT_EQ(rows({kinds}, {.columns = {"parameter=metric"}, .parameter = "mean"}), one);
  EXPECT_EQ(read({kinds}, {.columns = {"instrument=metric"}}).rows.size(), 2);
  EXPECT_THAT(reading({std::string("site,lon,lat,date,daily_max\n") + one,
                       "site,lon,lat,date,daily_mean\nB,1,2,2021-07-01,3\n"}),
              Refuses("maximum", "mean"));
}

TEST(Rows, ThatAreInvalidOrMissingAreCounted) {
  const Readings readings =
      read({"site,lon,lat,date,value,valid\nA,-85,36,2021-07-01,8,TRUE\nA,-85,36,2021-07-02,9,FALSE\n"
            "A,-85,36,2021-07-03,-999.9,TRUE\nA,-85,36,2021-07-04,No data,\nB,0,0,2021-07-01,9,TRUE\n"});
  EXPECT_THAT(readings.ledger.set_aside,
              ElementsAre(Pair("marked invalid", 1), Pair("no coordinates", 1), Pair("no value", 2)));
  EXPECT_THAT(read({"site,lon,lat,date,value,flag\nA,1,2,2021-07-01,8,\nA,1,2,2021-07-02,8,Q7\n"}).warnings,
              ElementsAre(HasSubstr("Q7")));
}

TEST(Places, ComeFromProjectionsListsAndTitles) {
  const std::string utm = "site,easting,northing,date,value\nA,500000,0,2021-07-01,8\n";
  EXPECT_NEAR(read({utm}, {.crs = "EPSG:32616"}).rows.at(0).place.lon, -87, 1e-9);
  EXPECT_THAT(reading({utm}), Refuses("--crs"));
  EXPECT_THAT(reading({std::string(plain) + one}, {.crs = "EPSG:32616"}), Refuses("in degrees"));
  EXPECT_EQ(rows({"date,A\n2021-07-01,8\n", "Kennung,lon,lat\nA,-85,36\nB,1,2\nB,3,4\n"}), one);
  EXPECT_EQ(rows({"site,date,value\n12,2021-07-01,8\n", "name,eoi_code,lon,lat\nX,0012,-85,36\n"}),
            "12,-85,36,2021-07-01,8\n");
  EXPECT_THAT(reading({"date,A\n2021-07-01,8\n", "site,lon,lat\nA,1,2\nA,3,4\n"}), Refuses("listed twice"));
  EXPECT_EQ(rows({"Site Name,A,\nLatitude,36,\nLongitude,-85,\nDate,Ozone,Status\n2021-07-01,8,V ugm-3\nEnd\n"}), one);
}

TEST(Texts, InOtherCodePagesAndFormatsAreNamed) {
  const std::string gbk = std::string(plain) + "\xB1\xB1\xD5\xBE,116,40,2021-07-01,8\n";
  EXPECT_THAT(reading({gbk}), Refuses("--encoding"));
  EXPECT_THAT(read({std::string(plain) + "北站,116,40,2021-07-01,8\n"}, {.encoding = "GBK"}).sites,
              ElementsAre("北站"));
  EXPECT_THAT(read({gbk}, {.encoding = "GBK"}).sites, ElementsAre("北站"));
  EXPECT_THAT(reading({gbk}, {.encoding = "UTF-8//IGNORE"}), Refuses("not known"));
  const test::Folder folder;
  EXPECT_THAT([&] { read_monitors({folder.write("a", "PAR1\x15")}, {}); }, Refuses("Parquet", "to_csv"));
}

TEST(Texts, TooLargeToHoldAreReadFromTheDisk) {
  TextBuilder builder;
  builder.append("site,lon,lat,date,value,note\n");
  for (int row = 0; row < 70; ++row)
    builder.append(fmt::format("\xE9{},1,2,2021-07-01,{},{}\n", row, row, std::string(1'000'000, 'x')));
  const data::ReadSettings settings;
  MonitorReader reader(settings);
  reader.add_text("large", decode_table(builder.finish(), "large", ""));
  const Readings readings = reader.finish();
  EXPECT_EQ(readings.sites.at(69), "é69");
  EXPECT_EQ(readings.rows.at(69).value, 69);
}

TEST(Hours, BecomeTheSameLocalDayInEveryLayout) {
  const std::string list = "site,lon,lat\nA,-85,36\n";
  for (const std::string& table :
       {plain + hours("A,-85,36,2021-07-0{0} {1}:00,{2}"), plain + hours("A,-85,36,2021-07-0{0}T{1:02}:00Z,{2}", 6),
        plain + hours("A,-85,36,2021-07-0{0}T{1:02}:00-05:00,{2}", 1),
        "site,date,hour,value\n" + hours("A,2021-07-01,{2},{2}"),
        "site,date_gmt,time_gmt,value\n" + hours("A,2021-07-0{0},{1}:00,{2}", 6),
        "date,hour,A\n" + hours("20210701,{1},{2}"), hours("07/0{0}/21|{1:02}:00|A|Hill|-5|PM2.5|UG/M3|{2}|Agency", 5),
        "location_id,sensors_id,datetime,parameter,value\n" + hours("A,3,2021-07-0{0}T{1:02}:00:00-06:00,pm25,{2}", 1),
        "Samplingpoint,Start,Value,AggType,Validity\n" + hours("A,2021-07-0{0} {1:02}:00:00,{2},hour,1", 7)})
    EXPECT_EQ(rows({table, list}), "A,-85,36,2021-07-01,12.5\n") << table;
  Texts by_hour;
  for (int hour = 0; hour < 24; ++hour)
    by_hour.push_back(fmt::format("{}A,-85,36,2021-07-01 {}:00,{}\n", plain, hour, hour % 2));
  EXPECT_EQ(rows(by_hour), "A,-85,36,2021-07-01,0.5\n");
}

TEST(Hours, FollowTheRulesOfGrids) {
  const std::string day = plain + hours("A,-85,36,2021-07-0{0} {1}:00,{2}");
  EXPECT_EQ(read({day}, {.daily = "max"}).rows.at(0).value, 24);
  // The last window with six of its hours starts at 18:00.
  EXPECT_EQ(read({day}, {.daily = "mda8", .completeness = 0.7}).rows.at(0).value, 21.5);
  const std::string short_day = plain + hours("A,-85,36,2021-07-0{0} {1}:00,{2}", 0, 17);
  EXPECT_THAT(read({short_day}).ledger.set_aside, ElementsAre(Pair(HasSubstr("too few"), 17)));
  EXPECT_EQ(read({short_day}, {.completeness = 0.5}).rows.at(0).value, 9);
  const std::string two = "site,poc,lon,lat,date,value\n" + hours("A,1,-85,36,2021-07-01 {1}:00,{2}") +
                          hours("A,2,-85,36,2021-07-01 {1}:00,3");
  EXPECT_EQ(rows({two}), "A,-85,36,2021-07-01,12.5\nA,-85,36,2021-07-01,3\n");
  EXPECT_THAT(reading({"site,height,lon,lat,date,value\n" + two.substr(two.find('\n') + 1)}), Refuses("'height'"));
}

TEST(Properties, RenamedReorderedAndAddedColumnsGiveTheSameOrARefusal) {
  int accepted = 0;
  test::expect_property([&] {
    const auto name = [](const char* names) { return *rc::gen::elementOf(split(names, ' ')); };
    std::vector<Texts> columns{{name("site Station_ID station"), "A", "A", "B"},
                               {name("lon Longitude LNG"), "-85", "-85", "-84"},
                               {name("lat LATITUDE"), "36", "36", "35"},
                               {name("date Sample.Date date_local"), "2021-07-01", "2021-07-02", "2021-07-01"},
                               {name("value conc obs pm25"), "8", "9.5", "7"}};
    for (int added = *rc::gen::inRange(0, 4); added > 0; --added) {
      const std::vector<Texts> rivals{
          {name("obs total n count reading elevation year day month id"), "24", "23", "22"},
          {name("start_date date timestamp date_gmt last_change valid_date"), "2010-01-01", "2010-01-01", "2011-03-01"},
          {name("name city agency method location"), "North", "North", "South"},
          {name("long longitude latitude x y"), "10", "10", "11"}};
      columns.push_back(*rc::gen::elementOf(rivals));
    }
    for (std::size_t k = 1; k < columns.size(); ++k)
      std::swap(columns[k], columns[*rc::gen::inRange<std::size_t>(0, k + 1)]);
    std::string table;
    for (std::size_t row = 0; row < 4; ++row) {
      for (const Texts& column : columns) table += column[row] + (&column == &columns.back() ? "\n" : ",");
    }
    RC_LOG() << table;
    try {
      RC_ASSERT(rows({table}) == "A,-85,36,2021-07-01,8\nA,-85,36,2021-07-02,9.5\nB,-84,35,2021-07-01,7\n");
      ++accepted;
    } catch (const InputError& error) {
      RC_ASSERT(mentions(error.what(), "--column"));
    }
  });
  EXPECT_GT(accepted, 150);
}

}  // namespace
}  // namespace aerofuse::io
