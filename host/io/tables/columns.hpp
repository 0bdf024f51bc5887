#pragma once

// What a table's columns are for, and how its numbers and dates are written.

#include <map>
#include <optional>
#include <span>
#include <unordered_map>

#include "core/grid.hpp"
#include "data/settings.hpp"
#include "io/tables/dates.hpp"
#include "io/tables/table.hpp"

namespace aerofuse::io {

/// Remembers a result for each distinct text. A table repeats few, and most often the one before.
template <class T>
class Memo {
 public:
  template <class Make>
  const T& get(std::string_view text, const Make& make) {
    if (last_ == nullptr || last_->first != text) {
      auto found = results_.find(text);
      last_ = &*(found != results_.end() ? found : results_.emplace(text, make()).first);
    }
    return last_->second;
  }

 private:
  struct Hash : std::hash<std::string_view> {
    using is_transparent = void;
  };
  std::unordered_map<std::string, T, Hash, std::equal_to<>> results_;
  const std::pair<const std::string, T>* last_ = nullptr;
};

/// Finds columns by --column, or else by their usual spellings.
class ColumnFinder {
 public:
  ColumnFinder(const std::vector<std::string>& header, std::string table, const data::ReadSettings& settings);

  /// The column for site, lon, lat, date, end, value, units, row or col; -1 if there is none.
  [[nodiscard]] int role(const std::string& name) const;
  /// Likewise, but refuses if there is none.
  [[nodiscard]] int required(const std::string& name) const;
  /// The column with the first of these space-separated folded names that is there; -1 if none is.
  [[nodiscard]] int named(std::string_view spellings) const;
  /// A column that the user named, which must be there.
  [[nodiscard]] int exactly(const std::string& name) const;
  [[nodiscard]] bool chosen(const std::string& role) const { return chosen_.contains(role); }

  /// A test for a header: it has at least two of the roles.
  static Table::HeaderTest header_test(const data::ReadSettings& settings);

 private:
  std::vector<std::string> header_;
  std::vector<std::string> folded_;
  std::string table_;
  std::map<std::string, std::string> chosen_;
};

/// What a name has in brackets at its end, as in "ozone (ppb)".
std::string units_in_name(std::string_view name);

/// Empty, or NA under one of its spellings.
bool is_missing(std::string_view text);
/// -99, -999 or -9999.
bool is_missing_code(double value);

/// Parses a number with this decimal mark, and perhaps with marks between its thousands.
std::optional<double> parse_number(std::string_view text, char decimal);

/// Reads the numbers and the dates of a table's current row, in the ways that its whole columns settle.
class FieldReader {
 public:
  /// `usual_order` is the format's own, "ymd" or "mdy", or else empty.
  FieldReader(Table& table, const data::ReadSettings& settings, std::vector<int> number_columns,
              std::vector<int> date_columns, std::string_view usual_order = {});

  [[nodiscard]] char decimal() const { return decimal_; }
  /// NaN if missing. Codes such as -99 are the caller's to judge.
  [[nodiscard]] double number(int column) const;
  /// Empty if either coordinate is missing.
  [[nodiscard]] std::optional<LonLat> place(int lon, int lat) const;
  /// By the clock as written. Empty if missing.
  std::optional<Instant> time(int column);

 private:
  void settle_decimal(const std::vector<int>& columns);
  void settle_order(const std::vector<int>& columns, std::string_view usual_order);
  const WrittenDate& written(int column);
  [[nodiscard]] double coordinate(int column, char positive, char negative) const;

  Table& table_;
  char decimal_ = '.';
  bool year_first_ = false;  ///< by the first row alone
  bool day_first_ = false;
  Memo<WrittenDate> dates_;
};

}  // namespace aerofuse::io
