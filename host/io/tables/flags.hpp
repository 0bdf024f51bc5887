#pragma once

// Flags that mark a row invalid, and --keep.

#include <set>

#include "io/tables/columns.hpp"
#include "io/tables/providers.hpp"

namespace aerofuse::io {

enum class Verdicts : std::uint8_t { none, some, all };

/// How many of a column's cells say "valid", "invalid" or the like, if any says something other than the first.
Verdicts verdicts_in(const ColumnFinder& find, const std::vector<std::string>& header, int column);

class FlagReader {
 public:
  /// A key in the table's titles, as in "V=Verified S=Suspect", explains its own flags.
  FlagReader(const Table& table, const Provider& provider);

  /// Of the current row. `code` is all or part of its cell.
  bool marks_invalid(int column, std::string_view code);
  /// Of the columns with flags that differ, and whose meaning is not known.
  [[nodiscard]] std::vector<std::string> doubts() const;

 private:
  [[nodiscard]] std::optional<bool> meaning_of(const std::string& column, std::string_view code) const;

  const Table& table_;
  const Provider& provider_;
  std::map<std::string, bool> key_;
  std::map<int, Memo<bool>> meanings_;
  std::map<std::string, std::set<std::string>> unknown_;  ///< by name, with "" for those that are known
};

class RowFilter {
 public:
  RowFilter(const ColumnFinder& find, const std::vector<std::string>& keep);

  [[nodiscard]] bool keeps(const Table& row) const;
  [[nodiscard]] bool uses(int column) const;

 private:
  struct Rule {
    int column;
    bool wanted;
    std::vector<std::string> values;
  };
  std::vector<Rule> rules_;
};

}  // namespace aerofuse::io
