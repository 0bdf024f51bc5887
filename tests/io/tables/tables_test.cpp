#include <archive.h>
#include <archive_entry.h>
#include <fmt/core.h>

#include <regex>

#include "core/text.hpp"
#include "io/input_file.hpp"
#include "io/run/posterior_file.hpp"
#include "io/tables/columns.hpp"
#include "io/tables/csv_writer.hpp"
#include "io/tables/monitors.hpp"
#include "support/folder.hpp"
#include "support/property.hpp"

namespace aerofuse::io {
namespace {

using test::Refuses;
using testing::ElementsAre;
using testing::Pair;

constexpr const char* clean = "site,lon,lat,date,value\nPeña,-84.5,33.25,2020-02-13,1200.5\nB,-99,34,2020-03-01,-0.4\n";

Readings read(const std::string& bytes, const data::ReadSettings& settings = {}) {
  MonitorReader reader(settings);
  reader.add_text("t.csv", decode_text(bytes, "t.csv"));
  return reader.finish();
}

std::string cleaned(const std::string& bytes, const data::ReadSettings& settings = {}) {
  return readings_csv({.readings = read(bytes, settings)});
}

auto reading(const std::string& bytes, const data::ReadSettings& settings = {}) {
  return [=] { read(bytes, settings); };
}

std::string replaced(const std::string& text, const char* pattern, const char* with) {
  return std::regex_replace(text, std::regex(pattern), with);
}

std::string utf16(const std::string& latin1, bool big_endian) {
  std::string wide;
  for (const char c : latin1) wide += big_endian ? std::string{'\0', c} : std::string{c, '\0'};
  return wide;
}

TEST(Tables, GiveTheSameReadingsHoweverTheyWereSaved) {
  const std::string latin1 = replaced(clean, "ñ", "\xF1");
  for (const std::string& saved :
       {std::string("\xEF\xBB\xBF") + clean,
        latin1,
        "\xFF\xFE" + utf16(latin1, false),
        "\xFE\xFF" + utf16(latin1, true),
        utf16(latin1, false),
        replaced(clean, "\n", "\r\n"),
        replaced(clean, "\n", "\r"),
        replaced(clean, ",", "\t"),
        replaced(clean, ",", " , "),
        replaced(replaced(clean, ",", ";"), "\\.", ","),
        replaced(clean, "([^,\n]+)", "\"$1\""),
        replaced(clean, "\n", ",,\n\n,,,,\n"),
        std::string("Site readings, by date; \"draft\n\n") + clean,
        std::string("sep=,\n") + clean + "# the end",
        replaced(clean, "1200.5", "\"1,200.5\""),
        replaced(clean, "-0.4", "\u22120.4"),
        replaced(clean, "-84.5,33.25", "84.5°W,33.25 N"),
        replaced(clean, "-84.5", "275.5"),
        replaced(clean, "site,lon,lat,date,value", "Station ID,LONGITUDE,Latitude,Date,PM2.5"),
        replaced(clean, "([^,\n]+),(.*),([^,\n]+)\n", "$3,$2,$1\n"),
        replaced(clean, "(\\d{4})-(\\d\\d)-(\\d\\d)", "$2/$3/$1"),
        replaced(clean, "(\\d{4})-(\\d\\d)-(\\d\\d)", "$3.$2.$1 00:00"),
        replaced(clean, "(\\d{4})-(\\d\\d)-(\\d\\d)", "$1$2$3"),
        replaced(clean, "\nB", "\nsite,lon,lat,date,value\nB")}) {
    EXPECT_EQ(cleaned(saved), clean) << saved;
  }
}

TEST(Tables, AskWhereTheyAreAmbiguous) {
  const std::string dates = "site,lon,lat,date,value\nA,1,2,03/04/2020,5\n";
  EXPECT_THAT(reading(dates), Refuses("t.csv, line 2", "03/04/2020", "--date-order"));
  EXPECT_EQ(first_day(read(dates, {.date_order = "dmy"}).rows[0].period), to_day({2020, 4, 3}));
  EXPECT_THAT(reading(dates + "A,1,2,13/04/2020,5\nA,1,2,04/14/2020,5\n"), Refuses("line 4", "day first"));
  const std::string numbers = "site;lon;lat;date;value\nA;1;2;2020-01-01;1,234\n";
  EXPECT_THAT(reading(numbers), Refuses("1,234", "--decimal"));
  EXPECT_EQ(read(numbers, {.decimal = "comma"}).rows[0].value, 1.234);
  EXPECT_EQ(read(numbers, {.decimal = "point"}).rows[0].value, 1234);
  const std::string columns = "site,lon,lat,date,model,measured\nA,1,2,2020-01-01,5,6\n";
  EXPECT_THAT(reading(columns), Refuses("'measured'", "--column value=NAME"));
  EXPECT_EQ(read(columns, {.columns = {"value=measured"}}).rows[0].value, 6);
}

TEST(Tables, NameTheLineAndTheCause) {
  const auto with = [](const char* row) { return reading(std::string(clean) + row); };
  EXPECT_THAT(with("C,-84,33,2020-02-30,1"), Refuses("line 4", "not a date"));
  EXPECT_THAT(with("C,-84,33,2020-02-03,<0.5"), Refuses("line 4", "not a number"));
  EXPECT_THAT(with("C,-84,33,2020-02-03,inf"), Refuses("not a number"));
  EXPECT_THAT(with("C,-84,33,2020-02-03,1e60"), Refuses("too large"));
  EXPECT_THAT(with("C,-84,33,2020-02-03,\"12,5\""), Refuses("decimal point"));
  EXPECT_THAT(with("C,33,-110,2020-02-03,1"), Refuses("swapped"));
  EXPECT_THAT(with("C,-84,33,2020-0"), Refuses("line 4", "truncated"));
  EXPECT_THAT(with("\"C,-84,33,2020-02-03,1"), Refuses("quoted field"));
  EXPECT_THAT(with("C,D,-84,33,2020-02-03,1"), Refuses("6 fields"));
  EXPECT_THAT(with("B,-99,34,2020-03-01 13:00,2"), Refuses("several times of one day"));
  EXPECT_THAT(reading(""), Refuses("t.csv", "empty"));
  EXPECT_THAT(reading(std::string("ab\0\1\2\3", 6)), Refuses("t.csv", "not text"));
  EXPECT_THAT(reading("site,lon,lat,date,value,Value\n"), Refuses("more than one column"));
}

TEST(Tables, CountEveryRowThatIsSetAside) {
  const Readings readings =
      read(std::string(clean) +
           "C,1,2,2020-01-01,-99\nC,1,2,2020-01-02,-999.0\nC,1,2,2020-01-03,-9999\nC,1,2,2020-01-04,NA\n"
           "C,1,2,2020-01-05,\nC,1,2,,3\nC,,2,2020-01-06,3\n");
  EXPECT_EQ(readings.ledger.rows, 9);
  EXPECT_THAT(readings.ledger.set_aside,
              ElementsAre(Pair("no coordinates", 1), Pair("no date", 1), Pair("no value", 5)));
  EXPECT_EQ(readings.rows.size(), 2);
}

TEST(Tables, StopAtTheirLimits) {
  EXPECT_THAT(reading(clean + std::string(2'000'000, 'x')), Refuses("limit", "line"));
  EXPECT_THAT(reading(std::string(20'000, ',')), Refuses("limit", "10000 columns"));
  EXPECT_THAT(reading(std::string(100'000, '[')), Refuses("limit", "64 levels"));
}

constexpr const char* aqs_header =
    "State Code,County Code,Site Num,Parameter Code,POC,Latitude,Longitude,Sample Duration,Pollutant Standard,Date "
    "Local,Units of Measure,"
    "Event Type,Observation Percent,Arithmetic Mean,1st Max Value\n";

TEST(Aqs, KeepsOneValueForEachInstrumentAndDay) {
  const auto row = [](const char* ids, const char* duration, const char* event, int percent, int mean) {
    return fmt::format("{},33,-84,{},,2016-01-15,Micrograms/cubic meter (LC),{},{},{},99\n", ids, duration, event,
                       percent, mean);
  };
  const Readings readings = read(
      aqs_header + row("1,73,23,88101,3", "1 HOUR", "Included", 100, 1) +
      row("01,073,0023,88101,3", "24-HR BLK AVG", "Excluded", 100, 2) +
      row("1,73,23,88101,3", "24-HR BLK AVG", "Included", 100, 3) + row("1,73,23,88101,1", "24 HOUR", "None", 100, 4) +
      row("1,73,23,88502,1", "24 HOUR", "None", 100, 5) + row("1,73,24,88101,3", "1 HOUR", "None", 50, 6));
  EXPECT_EQ(readings_csv({.readings = readings}),
            "site,lon,lat,date,value\n01-073-0023,-84,33,2016-01-15,3\n01-073-0023,-84,33,2016-01-15,4\n01-073-0023,-"
            "84,33,2016-01-15,5\n");
  EXPECT_THAT(readings.ledger.set_aside,
              ElementsAre(Pair("a repeat of an instrument's day", 2), Pair("too few of its hours or weeks", 1)));
  EXPECT_EQ(readings.units, "ug m-3");
}

TEST(Aqs, TakesTheEightHourMaximumOfOzoneUnderTheLatestStandard) {
  const std::string table =
      std::string(aqs_header) +
      "1,1,1,44201,1,33,-84,8-HR RUN AVG BEGIN HOUR,Ozone 8-hour 2015,2016-06-01,Parts per "
      "million,None,100,0.04,0.061\n"
      "1,1,1,44201,1,33,-84,8-HR RUN AVG BEGIN HOUR,Ozone 8-Hour 2008,2016-06-01,Parts per "
      "million,None,100,0.04,0.063\n"
      "1,1,2,44201,1,33,-84,1 HOUR,Ozone 1-hour 1979,2016-06-01,Parts per million,None,100,0.04,0.09\n";
  const Readings readings = read(table, {.monitor_units = "ppb"});
  ASSERT_EQ(readings.rows.size(), 1);
  EXPECT_DOUBLE_EQ(readings.rows[0].value, 61);
  EXPECT_EQ(readings.daily, data::Daily::eight_hour_maximum);
  const std::string mixed = table + "1,1,1,42602,1,33,-84,1 HOUR,,2016-06-01,Parts per billion,None,100,7,9\n";
  EXPECT_THAT(reading(mixed), Refuses("42602", "--parameter"));
  EXPECT_EQ(read(mixed, {.parameter = "42602"}).rows.at(0).value, 7);
}

TEST(Aqs, IsNotMisreadAfterASpreadsheetOrPandasHasSavedIt) {
  const auto on = [](const char* first, const char* second) {
    constexpr const char* row = "1,1,1,44201.0,1,33,-84,8-HR RUN AVG BEGIN HOUR,,{},ppm,None,100,0.04,0.06\n";
    return aqs_header + fmt::format(row, first) + fmt::format(row, second);
  };
  EXPECT_EQ(cleaned(on("01/01/2016", "13/01/2016")),
            "site,lon,lat,date,value\n01-001-0001,-84,33,2016-01-01,0.06\n01-001-0001,-84,33,2016-01-13,0.06\n");
  EXPECT_THAT(reading(on("01/01/2016", "04/01/2016")), Refuses("line 3", "--date-order"));
  EXPECT_THAT(reading(on("2016-01-01", "04/01/2016")), Refuses("line 3", "--date-order"));
}

TEST(Rsig, FindsItsValueInAnyOrderOfColumns) {
  const Readings readings = read(
      "SITE_NAME\tELEVATION(m)\tozone(ppb)\tSTATION(-)\tLATITUDE(deg)\tLONGITUDE(deg)\tTimestamp(UTC)\n"
      "A\t200\t45\t051430005\t36\t-94\t2022-04-30T00:00:00-0000\n");
  EXPECT_EQ(readings_csv({.readings = readings}), "site,lon,lat,date,value\n05-143-0005,-94,36,2022-04-30,45\n");
  EXPECT_EQ(readings.units, "ppb");
}

TEST(Aqs, ReadsTheApiAndAirDataAlike) {
  const std::string json =
      R"({"Header": [{"status": "Success"}], "Data": [{"state_code": "06", "county_code": "037", "site_number": "0016", "poc": 1,
      "parameter_code": "88101", "latitude": 34.1, "longitude": -117.9, "date_local": "2019-01-02", "pollutant_standard": null, "arithmetic_mean": 4.5}]})";
  const std::string expected = "site,lon,lat,date,value\n06-037-0016,-117.9,34.1,2019-01-02,4.5\n";
  EXPECT_EQ(cleaned(json), expected);
  EXPECT_EQ(
      cleaned(
          "Date,Source,Site ID,POC,Daily Mean PM2.5 Concentration,Units,Site Latitude,Site Longitude\n"
          "01/02/2019,AirNow,060370016,1,9,ug/m3 LC,34.1,-117.9\n01/02/2019,AQS,60370016,1,4.5,ug/m3 LC,34.1,-117.9\n"),
      expected);
  EXPECT_THAT(reading(json.substr(0, 200)), Refuses("t.csv", "truncated"));
  EXPECT_THAT(reading(R"({"Header": [{"status": "No data matched"}], "Data": []})"), Refuses("No data matched"));
}

TEST(Nadp, TakesPlacesFromASecondFileAndKnowsItsCodes) {
  const test::Folder folder;
  const auto weeks =
      folder.write("w",
                   "siteID,dateon,dateoff,flagSO4,SO4,subppt,invalcode\nWI06,2/5/2019 9:00,2/12/2019 9:30,<,0.02,-7,\n"
                   "WI06,2/12/2019 9:30,2/19/2019 9:00, ,-9,12,\nWI06,2/19/2019 9:00,2/26/2019 9:00, ,1,-9,c\n");
  const auto sites = folder.write("s", "siteid,latitude,longitude,startdate\nWI06,43,-89,1980-01-01\n");
  EXPECT_EQ(readings_csv({.readings = read_monitors({weeks, sites}, {})}),
            "site,lon,lat,date,value,end\nWI06,-89,43,2019-02-05,0.02,2019-02-11\n");
  const Readings rain = read_monitors({weeks}, {.site_list = {sites}, .columns = {"value=subppt"}});
  EXPECT_THAT(rain.rows, ElementsAre(testing::Field(&Reading::value, 0.127), testing::Field(&Reading::value, 12)));
  EXPECT_THAT([&] { read_monitors({weeks}, {}); }, Refuses("--site-list"));
}

std::string packed(const std::string& text, int (*set_format)(archive*), int (*add_filter)(archive*)) {
  std::string bytes(1'000'000, '\0');
  std::size_t used = 0;
  archive* writer = archive_write_new();
  set_format(writer);
  add_filter(writer);
  archive_write_set_bytes_in_last_block(writer, 1);
  archive_write_open_memory(writer, bytes.data(), bytes.size(), &used);
  archive_entry* entry = archive_entry_new();
  archive_entry_set_pathname(entry, "daily.csv");
  archive_entry_set_filetype(entry, AE_IFREG);
  archive_write_header(writer, entry);
  archive_write_data(writer, text.data(), text.size());
  archive_entry_free(entry);
  archive_write_free(writer);
  return bytes.substr(0, used);
}

TEST(Archives, AreKnownByContentAndRefusedWhenDamaged) {
  const test::Folder folder;
  const auto from = [&](const std::string& bytes) {
    return readings_csv({.readings = read_monitors({folder.write("misnamed.nc", bytes)}, {})});
  };
  for (std::string bytes : {packed(clean, archive_write_set_format_zip, archive_write_add_filter_none),
                            packed(clean, archive_write_set_format_raw, archive_write_add_filter_gzip)}) {
    EXPECT_EQ(from(bytes), clean);
    for (std::size_t length = 4; length < bytes.size(); ++length)
      EXPECT_THAT([&] { from(bytes.substr(0, length)); }, Refuses("misnamed.nc")) << length;
    // Wherever a bit flips, the readings are right or refused.
    for (char& byte : bytes) {
      byte ^= 1;
      try {
        EXPECT_EQ(from(bytes), clean);
      } catch (const InputError& error) {
        EXPECT_THAT(error.what(), testing::HasSubstr("misnamed.nc"));
      }
      byte ^= 1;
    }
  }
  const std::string bomb =
      packed(std::string(80'000'000, '\n'), archive_write_set_format_zip, archive_write_add_filter_none);
  EXPECT_THAT([&] { from(bomb); }, Refuses("limit", "500 times"));
}

TEST(Inputs, AreLocalFiles) {
  EXPECT_THAT([] { open_input("https://example.invalid/a.nc"); }, Refuses("URL"));
  EXPECT_THAT([] { open_input("."); }, Refuses("folder"));
}

TEST(Inputs, GivenTwiceCountOnce) {
  const test::Folder folder;
  EXPECT_EQ(readings_csv({.readings = read_monitors({folder.write("a", clean), folder.write("b", clean)}, {})}), clean);
}

TEST(CsvWriter, KeepsTextFromBecomingAFormula) {
  CsvWriter csv;
  csv.text("=1+1").text("a,\"b\"").text("<b>").text("-x").text("@a").text("'q").number(-1.5).number(NAN).end_row();
  EXPECT_EQ(csv.str(), "'=1+1,\"a,\"\"b\"\"\",<b>,'-x,'@a,''q,-1.5,\n");
}

rc::Gen<std::string> text_of(const std::string& alphabet) {
  return rc::gen::container<std::string>(rc::gen::elementOf(alphabet));
}

TEST(Properties, AnyTextAndNumberReadBackAsWritten) {
  test::expect_property([] {
    const std::string site(trim((*text_of("ab1=+-@'\",;| \t\r\n#<")).substr(0, 6)));
    const double value = *rc::gen::inRange(-9000, 1'000'000'000) / 101.0;
    RC_PRE(!site.empty());
    const Readings written{.sites = {site}, .rows = {{0, {-84.25, 33}, whole_day(7), value}}};
    const Readings found = read(readings_csv({.readings = written}));
    RC_ASSERT(found.sites == written.sites);
    RC_ASSERT(found.rows.at(0).value == value);
  });
}

TEST(Properties, EveryRowIsKeptCountedOrRefused) {
  test::expect_property([] {
    std::string table = *rc::gen::element<std::string>(
        clean, std::string(aqs_header) + "1,1,1,88101,1,33,-84,24 HOUR,,2016-06-01,ug/m3,None,100,4,4\n");
    for (int edit = *rc::gen::inRange(0, 4); edit >= 0; --edit) {
      table.replace(*rc::gen::inRange<std::size_t>(0, table.size()), *rc::gen::inRange(0, 3),
                    (*text_of(",;\"\n\r-.09eN \xFF{")).substr(0, 2));
    }
    try {
      const Readings readings = read(table);
      std::size_t rows = readings.rows.size();
      for (const auto& [reason, count] : readings.ledger.set_aside) rows += count;
      RC_ASSERT(rows == readings.ledger.rows);
      for (const Reading& row : readings.rows)
        RC_ASSERT(std::isfinite(row.value) && std::abs(row.place.lat) <= 90 && std::abs(row.place.lon) <= 180);
    } catch (const InputError& error) {
      RC_ASSERT(std::string(error.what()).find("t.csv") != std::string::npos);
    }
  });
}

TEST(Properties, ADateIsTheSameInEverySpelling) {
  test::expect_property([] {
    const Day day = *rc::gen::inRange(0, 36000);
    const auto [year, month, date] = to_date(day);
    const std::string name =
        std::array{"Jan", "February", "MAR", "apr", "May", "June", "Jul", "Aug", "Sept", "Oct", "Nov", "Dec"}.at(month -
                                                                                                                 1);
    for (const std::string& text :
         {format_day(day), format_day(day) + "T23:10:00-0500", fmt::format("{}/{}/{} 1:30 PM", year, month, date),
          fmt::format("{}/{}/{:02}", month, date, year % 100),
          fmt::format("{}{:03}", year, day - *to_day({year, 1, 1}) + 1), fmt::format("{}-{}-{}", date, name, year),
          fmt::format("Monday, {} {}th, {}", name, date, year), std::to_string(day + 25569) + ".0"}) {
      RC_ASSERT(parse_date(text).month_first == day);
    }
    RC_ASSERT(parse_date(fmt::format("{}.{}.{}", date, month, year)).day_first == day);
  });
}

TEST(Properties, ANumberIsTheSameUnderEveryGrouping) {
  test::expect_property([] {
    const int thousands = *rc::gen::inRange(1, 1000);
    const int units = *rc::gen::inRange(0, 1000);
    for (const auto& [group, decimal] :
         {std::pair{",", '.'}, {".", ','}, {" ", ','}, {"\u202F", ','}, {"'", '.'}, {"", ','}}) {
      RC_ASSERT(parse_number(fmt::format("-{}{}{:03}{}25", thousands, group, units, decimal), decimal) ==
                -(1000 * thousands + units + 0.25));
    }
    RC_ASSERT(!parse_number(fmt::format("{},{:02}", thousands, units % 100), '.'));
  });
}

TEST(DateFormats, ReadEachCode) {
  const Day day = to_day({2021, 7, 3}).value_or(0);
  for (const auto& [text, format, seconds, zone] :
       {std::tuple{"03JUL2021:13:05", "%d%b%Y:%H:%M", 47100, 0},
        {"Saturday, July 3, 21 1:05 pm", "%A, %B %d, %y %I:%M %p", 47100, 0},
        {"2021.d184 24:00", "%Y.d%j %H:%M", 86400, 0},
        {"20210703T000007.250-04:00", "%Y%m%dT%H%M%S%z", 7, -14400},
        {"3/7/2021 12:00 AM EST", "%d/%m/%Y %H:%M %p %Z", 0, -18000}}) {
    const WrittenDate read = parse_date(text, format);
    EXPECT_EQ(std::tuple(read.month_first, read.seconds, read.zone_seconds),
              std::tuple(std::optional(day), seconds, zone))
        << text;
  }
  EXPECT_EQ(parse_date("02/2020", "%m/%Y").days, 29);
  EXPECT_EQ(parse_date("2021", "%Y").days, 365);
  for (const char* wrong :
       {"2021-02-30 01:00", "21-07-03 01:00", "2021-07-03 01:60", "2021-07-03 25:00", "2021-07-03 01:00 x", ""})
    EXPECT_FALSE(parse_date(wrong, "%Y-%m-%d %H:%M").valid()) << wrong;
}

}  // namespace
}  // namespace aerofuse::io
