#include "io/tables/monitor_layout.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

int column_where(const std::vector<std::string>& header, bool (*test)(const std::string&)) {
  const auto found = std::ranges::find_if(header, [&](const std::string& name) { return test(fold_name(name)); });
  return found == header.end() ? -1 : static_cast<int>(found - header.begin());
}

int airdata_value(const std::vector<std::string>& header) {
  return column_where(
      header, [](const std::string& name) { return name.starts_with("daily") && name.ends_with("concentration"); });
}

/// The first column with units that does not say where or when.
int rsig_value(const std::vector<std::string>& header) {
  for (int column = 0; column < std::ssize(header); ++column) {
    const auto starts = [&](const char* word) { return fold_name(header[column]).starts_with(word); };
    const std::array others{"timestamp", "longitude", "latitude", "elevation", "station"};
    if (!units_in_name(header[column]).empty() && std::ranges::none_of(others, starts)) return column;
  }
  return -1;
}

Network network_of(const ColumnFinder& find, const std::vector<std::string>& header) {
  if (find.named("arithmeticmean") >= 0 && find.named("statecode") >= 0 && find.named("sitenum sitenumber") >= 0)
    return Network::aqs;
  if (find.named("samplemeasurement") >= 0 && find.named("statecode") >= 0 && find.named("sitenum sitenumber") >= 0)
    return Network::aqs_hourly;
  if (find.named("validdate") >= 0 && find.named("aqsid") >= 0) return Network::airnow;
  if (find.named("locationid") >= 0 && find.named("parameter") >= 0 && find.named("sensorsid datetimeutc") >= 0)
    return Network::openaq;
  if (find.named("samplingpoint") >= 0 && find.named("aggtype averagingtime") >= 0) return Network::eea;
  if (airdata_value(header) >= 0 && find.named("poc") >= 0) return Network::airdata;
  if (column_where(header, [](const std::string& name) { return name == "timestamputc"; }) >= 0 &&
      find.named("station") >= 0)
    return Network::rsig;
  if (find.named("sitecode") >= 0 && column_where(header, [](const std::string& name) {
                                       return name.ends_with("val") || name.ends_with("fvalue");
                                     }) >= 0) {
    return Network::improve;
  }
  return find.named("siteid") >= 0 && find.named("dateoff lastdate") >= 0 && find.named("ppt subppt") >= 0
             ? Network::nadp
             : Network::plain;
}

/// It has places, and nothing like a reading's date or value. The day that a site opened is neither.
bool lists_sites(const ColumnFinder& find, const std::vector<std::string>& header) {
  const auto has = [&](const char* role) { return find.has_chosen(role) || !find.candidates(role).empty(); };
  const bool dated = std::ranges::any_of(find.candidates("date"), [&](int column) {
    return !is_one_of(bare_name(header[column]), "start startdate begin begindate");
  });
  return has("lon") && has("lat") && header.size() > 2 && !has("value") && !dated && !find.has_chosen("date") &&
         find.named("doy dayofyear jday julianday") < 0;
}

/// IMPROVE's MF for MF:Value.
std::string species_in(std::string name) {
  for (const std::string_view ending : {"value", "val"}) {
    if (name.ends_with(ending)) name.erase(name.size() - ending.size());
  }
  return name;
}

std::string padded(std::string_view code, std::size_t width) {
  if (code.ends_with(".0")) code.remove_suffix(2);
  while (code.size() > width && code.starts_with('0')) code.remove_prefix(1);
  return std::string(width - std::min(width, code.size()), '0') + std::string(code);
}

}  // namespace

MonitorLayout::MonitorLayout(Table& table, const data::ReadSettings& settings, const Extras& extras) {
  const std::vector<std::string>& header = table.header();
  const ColumnFinder find(table, settings);
  network = network_of(find, header);
  if (network == Network::plain && lists_sites(find, header)) {
    // --column may speak of the readings alone.
    const ColumnFinder usual(table, {.crs = settings.crs});
    lon = (find.has_chosen("lon") ? find : usual).required("lon");
    lat = (find.has_chosen("lat") ? find : usual).required("lat");
    return;
  }
  times = TimeColumns(find, header);
  if (!times.any()) times.date = find.required("date");
  const bool by_codes = network == Network::aqs || network == Network::aqs_hourly;
  site = by_codes ? find.named("sitenum sitenumber") : find.role("site");
  units = find.role("units");
  duration = find.named("sampleduration aggtype averagingtime averagingperiod");
  parameters = find.chosen("parameter") ? std::vector{find.role("parameter")} : find.candidates("parameter");
  const bool placed = find.role("lon") >= 0 || find.role("lat") >= 0;
  if (site < 0 && !placed && !find.chosen("value") && find.candidates("value").empty()) find_site_columns(table, find);
  if (!site_columns.empty()) return;
  // Coordinates may come from a list of sites.
  if (site < 0 || placed) {
    lon = find.required("lon");
    lat = find.required("lat");
  }
  instruments = find.candidates("instrument");
  if (from_epa() || network == Network::aqs_hourly) instruments = {find.named("poc")};
  if (find.chosen("instrument")) instruments.push_back(find.role("instrument"));
  // Two sites may share a name, and not an id.
  for (const int column : find.candidates("site")) {
    if (network == Network::plain && !is_one_of(bare_name(header[column]), "id code")) instruments.push_back(column);
  }
  std::erase(instruments, site);
  find_network_columns(find, header);
  find_value(find, header, settings, extras);
  find_flags(find, header, settings.completeness);
  if (network == Network::nadp) find_nadp_columns(find, header);
  weighs_by_rain =
      network == Network::nadp && extras.kind == Extras::Kind::with_precipitation && fixed_units == "mg L-1";
  if (weighs_by_rain) fixed_units = "kg ha-1";
}

void MonitorLayout::find_site_columns(const Table& table, const ColumnFinder& find) {
  const std::vector<std::string>& header = table.header();
  // A site's title stands over the first of its columns.
  const auto title = [&](std::string_view spellings, std::size_t column) {
    for (const std::vector<std::string>& row : table.titles()) {
      if (!is_one_of(fold_name(row[0]), spellings)) continue;
      for (std::size_t left = std::min(column, row.size() - 1); left > 0; --left) {
        if (!row[left].empty()) return row[left];
      }
    }
    return std::string();
  };
  if (parameters.empty() && find.named("type") >= 0) parameters = {find.named("type")};
  for (int column = 0; column < std::ssize(header); ++column) {
    if (header[column].empty() || uses(column)) continue;
    if (is_one_of(bare_name(header[column]), "status statusunits") && !site_columns.empty()) {
      site_columns.back().status = column;
      continue;
    }
    const std::string name = title("sitename site station", column);
    const LonLat place{to_number(title("longitude lon", column)).value_or(NAN),
                       to_number(title("latitude lat", column)).value_or(NAN)};
    if (std::abs(place.lon) > 180 || std::abs(place.lat) > 90)
      refuse("{}: the place above the header of {} is not in degrees. Mend it.", table.name(),
             quoted_text(header[column]));
    site_columns.push_back({column, name.empty() ? header[column] : name,
                            std::isnan(place.lon + place.lat) ? LonLat{NAN, NAN} : place,
                            name.empty() ? "" : header[column]});
  }
}

void MonitorLayout::find_value(const ColumnFinder& find, const std::vector<std::string>& header,
                               const data::ReadSettings& settings, const Extras& extras) {
  if (extras.kind == Extras::Kind::gauges) {
    const int rain =
        network == Network::nadp ? find.named("subppt ppt") : find.named(fold_name(extras.names[extras.precipitation]));
    value = rain >= 0 ? rain : value;
  }
  if (parameters.empty() && !fold_name(settings.parameter).empty() && !find.chosen("value")) {
    const int wanted = find.named(fold_name(settings.parameter));
    parameter_names_value = wanted >= 0;
    value = wanted >= 0 ? wanted : value;
  }
  if (value < 0 && !find.chosen("value")) value = plain_value(find, header, extras);
  if (find.chosen("value") || value < 0) value = find.required("value");
  takes_maximum = value == daily_maximum;
  if (find.chosen("value")) daily_maximum = -1;
  const std::string name = bare_name(header[value]);
  if (units < 0 && !name.empty()) units = find.named(fmt::format("{0}unit {0}units {1}unit", name, species_in(name)));
  fixed_units = units_in_name(header[value]);
  if (network == Network::improve && fixed_units.empty() && units < 0)
    fixed_units = name.ends_with("fval") || name.ends_with("fvalue") || name == "mtval" ? "ug m-3" : "";
  daily = daily_in_name(header[value]);
}

int MonitorLayout::plain_value(const ColumnFinder& find, const std::vector<std::string>& header,
                               const Extras& extras) const {
  std::vector<int> others;
  for (int column = 0; column < std::ssize(header); ++column) {
    if (!header[column].empty() && !uses(column) && std::ranges::count(extras.names, header[column]) == 0)
      others.push_back(column);
  }
  std::vector<int> rivals = find.candidates("value");
  std::erase_if(rivals, [&](int column) { return std::ranges::count(others, column) == 0; });
  const auto is_pollutant = [&](int column) {
    return is_one_of(bare_name(header[column]), "pm25 pm2p5 pm10 pm1 o3 ozone no2 nox so2 co mda8");
  };
  if (rivals.empty()) {
    if (others.size() == 1) return others[0];
    // Remarks are no rival to a pollutant.
    std::erase_if(others, [&](int column) {
      return !is_pollutant(column) && !find.any_row([&](const Table& row) {
        return row[column].find_first_of("0123456789") != std::string_view::npos;
      });
    });
    return others.size() == 1 && is_pollutant(others[0]) ? others[0] : -1;
  }
  const auto is_plain = [&](int column) {
    return is_one_of(bare_name(header[column]), "value conc concentration samplemeasurement mfval");
  };
  if (is_plain(rivals[0])) {
    std::erase_if(rivals, std::not_fn(is_plain));
  } else if (extras.kind != Extras::Kind::species) {
    // These may be counts, so a pollutant's own name weighs as much.
    std::ranges::copy_if(others, std::back_inserter(rivals), is_pollutant);
  }
  return find.agreed(rivals, "value");
}

void MonitorLayout::find_flags(const ColumnFinder& find, const std::vector<std::string>& header, double completeness) {
  const std::string own = species_in(bare_name(header[value]));
  for (int column = 0; column < std::ssize(header) && network != Network::nadp; ++column) {
    std::string name = bare_name(header[column]);
    const bool of_value = !own.empty() && name.starts_with(own);
    if (of_value) name.erase(0, own.size());
    if (column != value && (network != Network::airnow || of_value) &&
        is_one_of(name,
                  "validity validityindicator valid isvalid invalid status statusflag flag qc qcflag qaflag qa quality "
                  "qualityflag"))
      flags.push_back(column);
  }
  // NADP's second criterion, the share of the year with a known precipitation, is the stricter one.
  for (const auto& [names, least] : {std::pair{"observationpercent percentcomplete criteria1", 100 * completeness},
                                     {"criteria2", std::min(90.0, 120 * completeness)},
                                     {"criteria3", 100 * completeness}}) {
    if (find.named(names) >= 0) percents.emplace_back(find.named(names), least);
  }
}

void MonitorLayout::find_network_columns(const ColumnFinder& find, const std::vector<std::string>& header) {
  if (network == Network::rsig) value = rsig_value(header);
  if (network == Network::improve) value = find.named("mfval mfvalue");
  if (network == Network::nadp) value = find.named("so4");
  if (network == Network::openaq) stamps_ends = true;
  // EEA gives every country's hours in UTC+1.
  if (network == Network::eea) times.zone = seconds_per_hour;
  if (network == Network::airnow) {
    times.zone = 0;
    utc_offset = find.named("gmtoffset");
  }
  if (network == Network::airdata) {
    value = airdata_value(header);
    source = find.named("source");
  }
  if (network != Network::aqs && network != Network::aqs_hourly) return;
  state = find.named("statecode");
  county = find.exactly("county_code");
  standard = find.named("pollutantstandard");
  event = find.named("eventtype");
  value = find.named("arithmeticmean samplemeasurement");
  daily_maximum = find.named("1stmaxvalue firstmaxvalue x1stmaxvalue stmaxvalue");
}

void MonitorLayout::find_nadp_columns(const ColumnFinder& find, const std::vector<std::string>& header) {
  const std::string name = fold_name(header[value]);
  invalid = find.named("invalcode");

  below_limit = find.named("flag" + name);
  const bool weekly = find.named("dateoff") >= 0;
  if (name == "ppt" || name == "subppt") {
    fixed_units = weekly ? "mm" : "cm";
    invalid = -1;  // the gauge's reading stands whatever became of the sample
  } else if (weekly ? below_limit >= 0 : find.named("ph conduc") < 0 && name != "svol") {
    // Annual tables come as deposition, or as mean concentrations; only the second kind has pH.
    fixed_units = weekly ? "mg L-1" : "kg ha-1";
  }
}

std::string MonitorLayout::format_name() const {
  if (is_site_list()) return "list of sites";
  if (!site_columns.empty()) return "table with a column for each site";
  return std::array{"plain table", "AQS daily data",  "AirData download", "RSIG export",  "IMPROVE export",
                    "NADP table",  "AQS hourly data", "AirNow file",      "OpenAQ table", "EEA table"}
      .at(static_cast<std::size_t>(network));
}

std::vector<std::pair<std::string, std::string>> MonitorLayout::roles(const std::vector<std::string>& header) const {
  std::vector<std::pair<std::string, std::string>> found;
  const auto first = [](const std::vector<int>& columns) { return columns.empty() ? -1 : columns[0]; };
  for (const auto& [role, column] : {std::pair{"site", site},
                                     {"lon", lon},
                                     {"lat", lat},
                                     {"date", times.date},
                                     {"year", times.year},
                                     {"month", times.month},
                                     {"day", times.day},
                                     {"time", times.clock},
                                     {"end", times.end},
                                     {"value", value},
                                     {"units", units},
                                     {"parameter", first(parameters)},
                                     {"instrument", first(instruments)},
                                     {"flag", first(flags)}}) {
    if (column >= 0) found.emplace_back(role, header[column]);
  }
  return found;
}

bool MonitorLayout::uses(int column) const {
  return std::ranges::any_of(std::array{times.all(), instruments, parameters, flags,
                                        std::vector{site, lon, lat, value, units, duration, state, county, utc_offset}},
                             [&](const std::vector<int>& columns) { return std::ranges::count(columns, column) > 0; });
}

std::optional<data::Daily> daily_in_name(std::string_view name) {
  const std::string folded = fold_name(name);
  const auto has = [&](const char* part) { return folded.find(part) != std::string::npos; };
  if (has("mda8") || ((has("8hour") || has("8hr")) && (has("ozone") || has("max") || folded == "co8hr")))
    return data::Daily::eight_hour_maximum;
  if (has("dailymax") || folded == "ozone1hr") return data::Daily::maximum;
  if (has("dailymean") || folded.ends_with("24hr")) return data::Daily::mean;
  return {};
}

std::optional<bool> marks_invalid(const std::string& column, std::string_view cell, Network network) {
  const std::string name = bare_name(column);
  const std::string text = lower(cell);
  if (is_one_of(fold_name(text), "invalid notvalid bad rejected void fail failed")) return true;
  if (is_missing(text) || is_one_of(text, "valid ok good pass passed verified ratified provisional")) return false;
  // IMPROVE's V are valid and its H historical; its I are invalid and its M missing.
  if (network == Network::improve && text.size() == 2 && is_digit(text[1])) return text[0] == 'i' || text[0] == 'm';
  if (name.find("valid") == std::string::npos) return {};
  const bool denies = name.ends_with("invalid");
  if (const auto code = to_number(text)) return (*code <= 0) != denies;
  if (is_one_of(text, "n no false f")) return !denies;
  return is_one_of(text, "y yes true t") ? std::optional(denies) : std::nullopt;
}

Text with_airnow_header(Text text) {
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

std::string aqs_site_id(std::string_view state, std::string_view county, std::string_view site) {
  return padded(state, 2) + "-" + padded(county, 3) + "-" + padded(site, 4);
}

std::string aqs_site_id(std::string_view joined) {
  if (const auto parts = split(joined, '-'); parts.size() == 3) return aqs_site_id(parts[0], parts[1], parts[2]);
  if (joined.size() < 8 || joined.size() > 9 || !std::ranges::all_of(joined, is_digit)) return std::string(joined);
  const std::size_t state = joined.size() - 7;
  return aqs_site_id(joined.substr(0, state), joined.substr(state, 3), joined.substr(state + 3));
}

}  // namespace aerofuse::io
