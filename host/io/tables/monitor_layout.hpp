#pragma once

#include <cstdint>

#include "io/tables/columns.hpp"
#include "io/tables/extra_columns.hpp"

namespace aerofuse::io {

/// Which kind of table of readings this is, and where its columns are; -1 for one that is absent.
struct MonitorLayout {
  MonitorLayout(const Table& table, const data::ReadSettings& settings, const Extras& extras = {});

  [[nodiscard]] std::string format_name() const;
  /// Coordinates, and no readings.
  [[nodiscard]] bool is_site_list() const { return date < 0; }
  /// EPA's tables repeat an instrument's day.
  [[nodiscard]] bool from_epa() const { return network == Network::aqs || network == Network::airdata; }

  Network network = Network::plain;
  int site = -1;
  int lon = -1;
  int lat = -1;
  int date = -1;
  int end = -1;
  int value = -1;
  int units = -1;
  std::string fixed_units;
  bool eight_hour_maxima = false;

  // EPA's.
  int state = -1;
  int county = -1;
  int instrument = -1;
  int parameter = -1;
  int duration = -1;
  int standard = -1;
  int event = -1;
  int source = -1;
  int percent = -1;
  int validity = -1;
  int daily_maximum = -1;

  // NADP's.
  int invalid = -1;
  int below_limit = -1;
  bool weighs_by_rain = false;  ///< its concentrations are to become depositions

 private:
  void find_epa_columns(const ColumnFinder& find, const std::vector<std::string>& header);
  void find_nadp_columns(const ColumnFinder& find, const std::vector<std::string>& header);
  int only_other_column(const std::vector<std::string>& header, const Extras& extras);
};

/// An AQS id as 01-073-0023, however it was padded or joined. Other text is left as it is.
std::string aqs_site_id(std::string_view state, std::string_view county, std::string_view site);
std::string aqs_site_id(std::string_view joined);

}  // namespace aerofuse::io
