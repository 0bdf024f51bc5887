#include "io/tables/monitor_layout.hpp"

#include <algorithm>
#include <array>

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

std::string padded(std::string_view code, std::size_t width) {
  if (code.ends_with(".0")) code.remove_suffix(2);
  while (code.size() > width && code.starts_with('0')) code.remove_prefix(1);
  return std::string(width - std::min(width, code.size()), '0') + std::string(code);
}

}  // namespace

MonitorLayout::MonitorLayout(const Table& table, const data::ReadSettings& settings, const Extras& extras) {
  const std::vector<std::string>& header = table.header();
  const ColumnFinder find(header, table.name(), settings);
  network = network_of(find, header);
  // A list of sites is known by its own columns, whatever --column says of the readings.
  const ColumnFinder usual(header, table.name(), {});
  const bool dated =
      usual.named("date datelocal dateon sampledate datetime timestamp day time") >= 0 || usual.role("value") >= 0;
  const auto has_chosen = [&](const std::string& setting) {
    return (setting.starts_with("date") || setting.starts_with("value")) &&
           usual.named(fold_name(setting.substr(setting.find('=') + 1))) >= 0;
  };
  if (network == Network::plain && !dated && std::ranges::none_of(settings.columns, has_chosen) &&
      usual.role("site") >= 0 && usual.role("lon") >= 0 && usual.role("lat") >= 0) {
    site = usual.role("site");
    lon = usual.role("lon");
    lat = usual.role("lat");
    return;
  }
  date = find.required("date");
  end = find.role("end");
  site = network == Network::aqs ? find.named("sitenum sitenumber") : find.role("site");
  // Coordinates may come from a list of sites.
  if (site < 0 || find.role("lon") >= 0 || find.role("lat") >= 0) {
    lon = find.required("lon");
    lat = find.required("lat");
  }
  units = find.role("units");
  if (from_epa()) find_epa_columns(find, header);
  if (network == Network::rsig) value = rsig_value(header);
  if (network == Network::improve) value = find.named("mfval mfvalue");
  if (network == Network::nadp) value = find.named("so4");
  if (network == Network::plain && !find.chosen("value") && find.role("value") < 0)
    value = only_other_column(header, extras);
  if (extras.kind == Extras::Kind::gauges) {
    const int rain =
        network == Network::nadp ? find.named("subppt ppt") : find.named(fold_name(extras.names[extras.precipitation]));
    value = rain >= 0 ? rain : value;
  }
  if (find.chosen("value") || value < 0 || value >= std::ssize(header)) value = find.required("value");
  if (find.chosen("value")) daily_maximum = -1;
  fixed_units = units_in_name(header[value]);
  if (network == Network::improve && fixed_units.empty() && units < 0) {
    const std::string name = fold_name(header[value]);
    const bool is_mass = name.ends_with("fval") || name.ends_with("fvalue") || name == "mtval";
    fixed_units = is_mass ? "ug m-3" : "";
  }
  if (network == Network::nadp) find_nadp_columns(find, header);
  weighs_by_rain =
      network == Network::nadp && extras.kind == Extras::Kind::with_precipitation && fixed_units == "mg L-1";
  if (weighs_by_rain) fixed_units = "kg ha-1";
  eight_hour_maxima = fold_name(header[value]).find("8hour") != std::string::npos &&
                      fold_name(header[value]).find("ozone") != std::string::npos;
}

int MonitorLayout::only_other_column(const std::vector<std::string>& header, const Extras& extras) {
  int other = -1;
  for (int column = 0; column < std::ssize(header); ++column) {
    if (header[column].empty() || std::ranges::count(std::array{site, lon, lat, date, end, units}, column) > 0 ||
        std::ranges::count(extras.names, header[column]) > 0)
      continue;
    if (other >= 0) return -1;
    other = column;
  }
  return other;
}

void MonitorLayout::find_epa_columns(const ColumnFinder& find, const std::vector<std::string>& header) {
  instrument = find.named("poc");
  parameter = find.named("parametercode aqsparametercode");
  percent = find.named("observationpercent percentcomplete");
  if (network == Network::airdata) {
    value = airdata_value(header);
    source = find.named("source");
    return;
  }
  state = find.named("statecode");
  county = find.exactly("county_code");
  duration = find.named("sampleduration");
  standard = find.named("pollutantstandard");
  event = find.named("eventtype");
  validity = find.named("validityindicator");
  value = find.named("arithmeticmean");
  daily_maximum = find.named("1stmaxvalue firstmaxvalue");
}

void MonitorLayout::find_nadp_columns(const ColumnFinder& find, const std::vector<std::string>& header) {
  const std::string name = fold_name(header[value]);
  invalid = find.named("invalcode");
  percent = find.named("criteria1");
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
  return std::array{"plain table", "AQS daily data", "AirData download", "RSIG export", "IMPROVE export", "NADP table"}
      .at(static_cast<std::size_t>(network));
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
