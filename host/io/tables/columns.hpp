#pragma once

// How a table's numbers, places and dates are written.

#include <optional>

#include <unordered_map>

#include "core/grid.hpp"
#include "data/settings.hpp"
#include "io/tables/dates.hpp"
#include "io/tables/roles.hpp"
#include "spatial/crs.hpp"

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

/// Empty, or NA under one of its spellings.
bool is_missing(std::string_view text);
/// -99, -999.9 and the other runs of nines below zero, and the fill values of floats.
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
  /// As it is written, with its day in `month_first`. Empty if missing.
  std::optional<WrittenDate> stamp(int column);
  /// Whatever a cell holds.
  const WrittenDate& written(int column);

 private:
  void settle_decimal(const std::vector<int>& columns);
  void settle_order(const std::vector<int>& columns, std::string_view usual_order);
  void require_year_last(const std::vector<int>& columns);
  [[nodiscard]] bool is_stated_missing(std::string_view cell) const;
  [[nodiscard]] std::optional<LonLat> projected_place(int lon, int lat) const;
  [[nodiscard]] double coordinate(int column, char positive, char negative) const;

  Table& table_;
  std::optional<spatial::Crs> crs_;
  char decimal_ = '.';
  bool year_first_ = false;  ///< by the first row alone
  bool day_first_ = false;
  Memo<WrittenDate> dates_;
  std::vector<std::string> missing_;
  std::string date_format_;
  bool takes_year_first_;
  int ranged_column_ = -1;   ///< whose times are ranges of hours
  std::vector<int> turned_;  ///< coordinates that their names say are west or south
};

}  // namespace aerofuse::io
