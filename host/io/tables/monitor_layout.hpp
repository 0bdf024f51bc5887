#pragma once

#include "data/local_days.hpp"
#include "io/tables/extra_columns.hpp"
#include "io/tables/row_times.hpp"

namespace aerofuse::io {

/// In a table with a column for each site. The rows above the header may name and place it, as UK-AIR's do.
struct SiteColumn {
  int column;
  std::string site;
  LonLat place;
  std::string parameter;
  int status = -1;  ///< as in "V ugm-3"
};

/// Which kind of table of readings this is, and where its columns are; -1 for one that is absent.
struct MonitorLayout {
  MonitorLayout(Table& table, const data::ReadSettings& settings, const Extras& extras = {});

  [[nodiscard]] std::string format_name() const;
  /// Coordinates, and no readings.
  [[nodiscard]] bool is_site_list() const { return !times.any(); }
  /// EPA's daily tables repeat an instrument's day.
  [[nodiscard]] bool from_epa() const { return network == Network::aqs || network == Network::airdata; }
  /// Each role that has a column, with that column's name.
  [[nodiscard]] std::vector<std::pair<std::string, std::string>> roles(const std::vector<std::string>& header) const;
  [[nodiscard]] bool uses(int column) const;

  Network network = Network::plain;
  int site = -1;
  int lon = -1;
  int lat = -1;
  TimeColumns times;
  int value = -1;
  int units = -1;
  std::string fixed_units;
  std::optional<data::Daily> daily;
  std::vector<SiteColumn> site_columns;
  std::vector<int> instruments;
  std::vector<int> parameters;                   ///< its code and its names
  bool parameter_names_value = false;            ///< --parameter chose the column
  std::vector<int> flags;                        ///< that may mark a row invalid
  std::vector<std::pair<int, double>> percents;  ///< of completeness, with the least that will do
  int duration = -1;
  int utc_offset = -1;
  bool stamps_ends = false;  ///< an hour is known by its end

  // EPA's.
  int state = -1;
  int county = -1;
  int standard = -1;
  int event = -1;
  int source = -1;
  int daily_maximum = -1;
  bool takes_maximum = false;

  // NADP's.
  int invalid = -1;
  int below_limit = -1;
  bool weighs_by_rain = false;  ///< its concentrations are to become depositions

 private:
  void find_site_columns(const Table& table, const ColumnFinder& find);
  void find_value(const ColumnFinder& find, const std::vector<std::string>& header, const data::ReadSettings& settings,
                  const Extras& extras);
  [[nodiscard]] int plain_value(const ColumnFinder& find, const std::vector<std::string>& header,
                                const Extras& extras) const;
  void find_flags(const ColumnFinder& find, const std::vector<std::string>& header, double completeness);
  void find_network_columns(const ColumnFinder& find, const std::vector<std::string>& header);
  void find_nadp_columns(const ColumnFinder& find, const std::vector<std::string>& header);
};

/// What a day's value is, by a name such as "Daily Max 8-hour Ozone Concentration"; empty if that does not say.
std::optional<data::Daily> daily_in_name(std::string_view name);

/// Whether a flag's cell marks its row invalid. Empty if its meaning is not known.
std::optional<bool> marks_invalid(const std::string& column, std::string_view cell, Network network);

/// With the header that AirNow's daily and hourly files come without; any other text as it is.
Text with_airnow_header(Text text);

/// An AQS id as 01-073-0023, however it was padded or joined. Other text is left as it is.
std::string aqs_site_id(std::string_view state, std::string_view county, std::string_view site);
std::string aqs_site_id(std::string_view joined);

}  // namespace aerofuse::io
