#pragma once

#include <initializer_list>
#include <string>
#include <string_view>

namespace aerofuse::io {

/// Builds CSV in which text stays text: it is quoted where it must be, and guarded from spreadsheets by a leading '.
class CsvWriter {
 public:
  CsvWriter() = default;
  CsvWriter(std::initializer_list<std::string_view> header);

  CsvWriter& text(std::string_view value);
  /// With the fewest digits that read back the same. Empty if it is not finite.
  CsvWriter& number(double value);
  CsvWriter& number(float value);
  CsvWriter& integer(long value);
  /// A number that is written already.
  CsvWriter& plain(std::string_view value);
  void end_row();

  /// Room for a large table, so that it is not copied as it grows.
  void reserve(std::size_t bytes) { out_.reserve(bytes); }
  [[nodiscard]] const std::string& str() const& { return out_; }
  [[nodiscard]] std::string str() && { return std::move(out_); }

 private:
  std::string out_;
  bool row_started_ = false;
};

}  // namespace aerofuse::io
