#include "io/tables/csv_writer.hpp"

#include <fmt/core.h>

#include <cmath>

#include "io/tables/table.hpp"

namespace aerofuse::io {

CsvWriter::CsvWriter(std::initializer_list<std::string_view> header) {
  for (const std::string_view name : header) text(name);
  end_row();
}

CsvWriter& CsvWriter::plain(std::string_view value) {
  if (row_started_) out_ += ',';
  row_started_ = true;
  out_ += value;
  return *this;
}

CsvWriter& CsvWriter::text(std::string_view value) {
  const bool quoted =
      value.find_first_of(",;\"\t\r\n") != std::string_view::npos || (!row_started_ && value.starts_with('#'));
  plain(quoted ? "\"" : "");
  if (needs_guard(value)) out_ += '\'';
  for (const char c : value) out_.append(c == '"' ? 2 : 1, c);
  if (quoted) out_ += '"';
  return *this;
}

CsvWriter& CsvWriter::number(double value) { return plain(std::isfinite(value) ? fmt::format("{}", value) : ""); }

CsvWriter& CsvWriter::number(float value) { return plain(std::isfinite(value) ? fmt::format("{}", value) : ""); }

CsvWriter& CsvWriter::integer(long value) { return plain(std::to_string(value)); }

void CsvWriter::end_row() {
  out_ += '\n';
  row_started_ = false;
}

}  // namespace aerofuse::io
