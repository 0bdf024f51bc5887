#pragma once

// What a table's columns are for.

#include <map>

#include "data/settings.hpp"
#include "io/tables/table.hpp"

namespace aerofuse::io {

/// Finds columns by --column, or else by their usual spellings. Those have ranks: a column is taken only if the others
/// that could be meant rank lower, or agree with it.
class ColumnFinder {
 public:
  /// It may read the rows, and then rewinds.
  ColumnFinder(Table& table, const data::ReadSettings& settings);
  /// With no rows to compare, columns never agree.
  ColumnFinder(const std::vector<std::string>& header, std::string table, const data::ReadSettings& settings);

  /// The column for one of --column's roles; -1 if there is none.
  [[nodiscard]] int role(const std::string& name) const;
  /// Likewise, but refuses if there is none.
  [[nodiscard]] int required(const std::string& name) const;
  /// All that could be meant, the best first.
  [[nodiscard]] std::vector<int> candidates(const std::string& role) const;
  /// The column with the first of these space-separated folded names that is there; -1 if none is.
  [[nodiscard]] int named(std::string_view spellings) const;
  /// A column that the user named, which must be there.
  [[nodiscard]] int exactly(const std::string& name) const;
  [[nodiscard]] bool chosen(const std::string& role) const { return chosen_.contains(role); }
  /// Whether --column gives a role to one of these columns.
  [[nodiscard]] bool has_chosen(const std::string& role) const;
  /// The first of some columns, if they all agree as a role's must.
  [[nodiscard]] int agreed(const std::vector<int>& columns, const std::string& role) const;
  /// Whether a test holds for any row.
  [[nodiscard]] bool any_row(const std::function<bool(const Table&)>& test) const;
  /// Whether a column has values, and its first few hundred all pass a test.
  [[nodiscard]] bool holds(int column, const std::function<bool(std::string_view)>& test) const;
  [[nodiscard]] bool holds_dates(int column) const;
  /// Whether two cells give a role the same meaning.
  static bool alike(std::string_view a, std::string_view b, const std::string& role);

  /// A test for a header: it has at least two of the roles.
  static Table::HeaderTest header_test(const data::ReadSettings& settings);

 private:
  [[nodiscard]] std::vector<std::vector<int>> ranked(const std::string& role) const;
  [[nodiscard]] int site_among(const std::vector<int>& columns) const;

  Table* rows_ = nullptr;
  std::vector<std::string> header_;
  std::vector<std::string> folded_;
  std::string table_;
  std::map<std::string, std::string> chosen_;
  bool has_crs_;
};

/// What a name has in brackets at its end, as in "ozone (ppb)".
std::string units_in_name(std::string_view name);
/// Folded, and without that.
std::string bare_name(std::string_view name);

}  // namespace aerofuse::io
