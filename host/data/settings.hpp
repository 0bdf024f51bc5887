#pragma once

#include <filesystem>
#include <optional>
#include <string>
#include <vector>

#include "core/calendar.hpp"
#include "data/units.hpp"

namespace aerofuse::data {

/// How a table is laid out, where the user says so.
struct Dialect {
  std::optional<int> header_line;  ///< from 1; 0 if there is none
  char separator = '\0';
  std::string sheet;

  bool operator==(const Dialect&) const = default;
};

/// Where the data are, and how they are read, cut and averaged. The names are the flags'.
struct ReadSettings {
  std::vector<std::filesystem::path> grid;
  std::string variable;
  std::vector<std::filesystem::path> monitors;
  std::vector<std::filesystem::path> site_list;
  std::vector<std::filesystem::path> test;
  std::vector<std::string> columns;
  Interval dates = all_time;  ///< of --from and --to
  std::vector<double> bbox;
  std::string period;
  std::optional<double> utc_offset;
  std::string daily;
  double completeness = 0.75;
  std::string grid_step;
  std::string grid_units;
  std::string monitor_units;
  std::string parameter;
  std::string date_order;
  std::string decimal;
  std::optional<std::string> label_column;  ///< that names each reading's fold
  bool period_is_default = false;           ///< so that data of a shorter span need not fill it
  bool adds_up = false;                     ///< the values are amounts over their spans
  bool lists_samples = false;               ///< with no grid, samples of several days stay as they are

  std::optional<Gas> gas;
  std::string crs;
  std::string encoding;
  std::optional<double> resolution;
  std::vector<std::filesystem::path> exclude;
  std::vector<std::string> sensor_columns;  ///< those of --column that start with "sensors.", without that
  std::string pollutant;                    ///< as pollutant_in names it
  bool keeps_exceedances = true;            ///< on days with too few hours

  Dialect dialect;
  std::string date_format;
  std::string time_zone;
  std::string stamps;
  std::vector<std::string> missing;
  std::vector<std::string> keep;
  std::string file_name;
  std::string grid_start;
  std::optional<int> grid_layer;

  [[nodiscard]] bool has_from() const { return dates.start > all_time.start; }
  [[nodiscard]] bool has_to() const { return dates.end < all_time.end; }
  /// `otherwise` gives the ends that --from and --to do not.
  [[nodiscard]] Interval dates_or(Interval otherwise) const {
    return {has_from() ? dates.start : otherwise.start, has_to() ? dates.end : otherwise.end};
  }
};

}  // namespace aerofuse::data
