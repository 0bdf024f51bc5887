#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "data/readings.hpp"
#include "data/settings.hpp"
#include "io/tables/extra_columns.hpp"

namespace aerofuse::io {

/// What was understood of one table.
struct TableSummary {
  std::string name;
  std::string format;
  std::string value_column;
  std::vector<std::string> columns;
};

/// Gathers readings from any number of tables and lists of sites, in any order.
class MonitorReader {
 public:
  /// With `places_optional`, readings whose site has no known place are kept, at NaN.
  explicit MonitorReader(const data::ReadSettings& settings, bool places_optional = false, Extras extras = {});
  MonitorReader(const MonitorReader&) = delete;
  MonitorReader& operator=(const MonitorReader&) = delete;
  ~MonitorReader();

  void add_file(const std::filesystem::path& path);
  void add_text(const std::string& name, std::string text);

  [[nodiscard]] const std::vector<TableSummary>& tables() const;
  [[nodiscard]] const std::map<std::string, LonLat>& listed_sites() const;
  /// In the order of the tables and their rows.
  Readings finish();

 private:
  class State;
  std::unique_ptr<State> state_;
  const data::ReadSettings& settings_;
};

/// The readings of `files`, with the places in --site-list.
Readings read_monitors(const std::vector<std::filesystem::path>& files, const data::ReadSettings& settings,
                       const Extras& extras = {});

}  // namespace aerofuse::io
