#include "io/tables/providers.hpp"

#include <algorithm>
#include <array>

#include "core/text.hpp"
#include "io/tables/dates.hpp"
#include "io/tables/roles.hpp"

namespace aerofuse::io {
namespace {

constexpr std::array providers{
    Provider{"AQS daily data", "arithmeticmean|statecode|sitenum sitenumber", Network::aqs, "arithmeticmean", "ymd"},
    Provider{"AQS hourly data", "samplemeasurement|statecode|sitenum sitenumber", Network::aqs_hourly,
             "samplemeasurement", "ymd"},
    Provider{"AirNow file", "validdate|aqsid", Network::airnow, "", "mdy", 0},
    Provider{.name = "OpenAQ table",
             .marks = "locationid|parameter|sensorsid datetimeutc",
             .network = Network::openaq,
             .stamps_ends = true},
    Provider{"EEA table", "samplingpoint|aggtype averagingtime", Network::eea, "", "", 1},
    Provider{"AirData download", "daily*concentration|poc", Network::airdata, "daily*concentration", "mdy"},
    Provider{"RSIG export", "timestamputc|station", Network::rsig, "", "ymd"},
    Provider{"IMPROVE export", "sitecode|*val *fvalue factvalue", Network::improve, "mfval mfvalue factvalue", "mdy"},
    Provider{"NADP table", "siteid|dateoff lastdate|ppt subppt", Network::nadp, "so4", "mdy"},
    Provider{.name = "AMoN table",
             .marks = "siteid|replicate|conc|qr",
             .date_order = "mdy",
             .units = "ug m-3",
             .missing = -9,
             .invalid = {"qr", "c"}},
    Provider{.name = "US embassy's AirNow file",
             .marks = "nowcastconc|rawconc|qcname",
             .value = "rawconc",
             .stamps_ends = true},
    Provider{.name = "PurpleAir history",
             .marks = "timestamp|pm25cf1* pm25atm* pm25alt*",
             .value = "pm25cf1 pm25atm pm25alt",
             .zone_hours = 0},
    Provider{.name = "Sensor.Community archive",
             .marks = "sensorid|sensortype|timestamp|p1|p2",
             .value = "p2",
             .zone_hours = 0,
             .units = "ug m-3"},
    Provider{.name = "NAPS table", .marks = "napsid"},
    Provider{.name = "CPCB export", .marks = "fromdate|todate|pm25 pm10 ozone no2 so2"},
    Provider{.name = "plain table"}};

}  // namespace

const Provider& provider_of(const std::vector<std::string>& header) {
  return *std::ranges::find_if(providers, [&](const Provider& provider) {
    return provider.marks.empty() || std::ranges::all_of(split(provider.marks, '|'), [&](const std::string& spellings) {
             return column_like(header, spellings) >= 0;
           });
  });
}

int column_like(const std::vector<std::string>& header, std::string_view spellings) {
  for (const std::string& spelling : split(spellings, ' ')) {
    const std::vector<std::string> ends = split(spelling, '*');
    const auto found = std::ranges::find_if(header, [&](const std::string& name) {
      const std::string folded = fold_name(name);
      return ends.size() == 1 ? folded == spelling || bare_name(name) == spelling
                              : folded.starts_with(ends[0]) && folded.ends_with(ends[1]);
    });
    if (found != header.end() && !spelling.empty()) return static_cast<int>(found - header.begin());
  }
  return -1;
}

Text with_missing_header(Text text) {
  const std::string_view start = text.view().substr(0, 1000);
  const std::vector<std::string> fields = split(start.substr(0, start.find('\n')), '|');
  if (fields.size() < 8 || fields[0].size() != 8 || !parse_date(fields[0]).valid()) return text;
  TextBuilder headed;
  const std::string daily =
      "Valid date|AQSID|Site name|Parameter name|Reporting units|Value|Averaging period|Data source";
  if (fields.size() == 9)
    headed.append(
        "Valid date|Valid time|AQSID|Site name|GMT offset|Parameter name|Reporting units|Value|Data source\n");
  if (fields.size() == 8) headed.append(daily + "\n");
  if (fields.size() == 13) headed.append(daily + "|AQI|AQI category|Latitude|Longitude|Full AQSID\n");
  if (headed.size() == 0) return text;
  headed.append(text.view());
  return headed.finish();
}

}  // namespace aerofuse::io
