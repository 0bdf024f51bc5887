#pragma once

#include <filesystem>
#include <memory>
#include <string>

#include "data/readings.hpp"
#include "data/settings.hpp"
#include "io/tables/extra_columns.hpp"
#include "io/tables/open_table.hpp"

namespace aerofuse::io {

/// What was understood of one table.
struct TableSummary {
  std::string name;
  std::string format;
  std::string value_column;
  std::vector<std::string> columns;
  std::vector<std::pair<std::string, std::string>> roles;  ///< each with its column
};

/// Gathers readings from any number of tables and lists of sites, in any order.
class MonitorReader {
 public:
  /// With `places_optional`, readings whose site has no known place are kept, at NaN.
  explicit MonitorReader(const data::ReadSettings& settings, bool places_optional = false, Extras extras = {});
  MonitorReader(const MonitorReader&) = delete;
  MonitorReader& operator=(const MonitorReader&) = delete;
  ~MonitorReader();

  void add_file(const std::filesystem::path& path, Standing standing = Standing::main);
  void add_text(const std::string& name, Text text, Standing standing = Standing::main);

  [[nodiscard]] const std::vector<TableSummary>& tables() const;
  [[nodiscard]] std::vector<LonLat> listed_places() const;
  /// In the order of the tables and their rows, and then the days that were made of hours.
  Readings finish();

 private:
  struct State;
  std::unique_ptr<State> state_;
  const data::ReadSettings& settings_;
};

/// The readings of `files`, with the places in --site-list.
Readings read_monitors(const std::vector<std::filesystem::path>& files, const data::ReadSettings& settings,
                       const Extras& extras = {});

}  // namespace aerofuse::io
