#pragma once

// Tables with a column for each site, hour or day, and tables whose site is named outside their rows.

#include <cmath>

#include "io/tables/columns.hpp"

namespace aerofuse::io {

struct ValueColumn {
  int column;
  std::string site;  ///< empty where the rows say
  LonLat place{NAN, NAN};
  std::string parameter;
  int status = -1;  ///< as in "V" or "V ugm-3"
  int units = -1;
  /// Its date; or with none, its time of day, or in `days` its day of the month.
  std::optional<WrittenDate> time;
};

/// Of the columns that are not `used`. The rows above the header may name and place them, as UK-AIR's do.
std::vector<ValueColumn> site_columns(const Table& table, const ColumnFinder& find,
                                      const std::function<bool(int)>& used);
/// A column for each date, for each hour of the day, or for each day of the month; or else none.
std::vector<ValueColumn> time_columns(const std::vector<std::string>& header, const data::ReadSettings& settings);

/// What a row above the header gives for one of these folded labels, as in "Station, Mill Road"; empty if none does.
std::string titled(const Table& table, std::string_view labels);
/// Gives a table of one site a column for it, from a title or from the file's name, and any place in its titles.
/// Returns a note, or nothing if it is not such a table.
std::string add_own_site(Table& table, const data::ReadSettings& settings);

}  // namespace aerofuse::io
