#include "io/tables/table.hpp"

#include <algorithm>
#include <array>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

constexpr int most_title_rows = 500;

bool is_line_end(char c) { return c == '\n' || c == '\r'; }

/// Trims a field, and removes what keeps a spreadsheet from evaluating it: our leading quote, or Excel's ="...".
std::string_view clean(std::string_view field) {
  if (field.empty() || (is_digit(field.back()) && (is_digit(field.front()) || field.front() == '-'))) return field;
  field = trim(field);
  if (field.starts_with('\'') && needs_guard(field.substr(1))) return field.substr(1);
  const bool excel_text = field.size() >= 3 && field.starts_with("=\"") && field.find('"', 2) == field.size() - 1;
  return excel_text ? field.substr(2, field.size() - 3) : field;
}

}  // namespace

bool needs_guard(std::string_view text) {
  return !text.empty() && std::string_view("=+-@'\t\r").find(text.front()) != std::string_view::npos;
}

Table::Table(std::string name, Text text, const HeaderTest& is_header)
    : name_(std::move(name)), held_(std::move(text)), text_(held_.view()) {
  find_header(is_header);
  while (!header_.empty() && header_.back().empty()) header_.pop_back();
  if (header_.empty()) refuse("{} is empty. It needs a header and rows.", name_);
  for (position_ = 0; position_ < header_start_ && split_row();) titles_.emplace_back(fields_.begin(), fields_.end());
  rewind();
}

void Table::find_header(const HeaderTest& is_header) {
  char widest = ',';
  for (std::size_t start = 0, row = 0; start < text_.size() && row < most_title_rows; ++row) {
    for (const char delimiter : {',', ';', '\t', '|'}) {
      delimiter_ = delimiter;
      position_ = start;
      if (!split_row()) continue;
      std::vector<std::string> names(fields_.begin(), fields_.end());
      if (names[0].starts_with('#')) names[0] = trim(fields_[0].substr(1));
      const bool found = names.size() > 1 && is_header(names);
      const auto named = [](const std::vector<std::string>& row) {
        return std::ssize(row) - std::ranges::count(row, "");
      };
      if (found || named(names) > named(header_)) {
        header_ = std::move(names);
        header_start_ = start;
        body_ = position_;
        widest = delimiter;
      }
      if (found) return;
    }
    start = std::min(text_.find_first_not_of("\r\n", text_.find_first_of("\r\n", start)), text_.size());
  }
  delimiter_ = widest;
}

void Table::rewind() { row_start_ = position_ = body_; }

bool Table::take_quoted() {
  const std::size_t first = position_ + 1;
  bool escaped = false;
  const std::string_view reach = text_.substr(0, row_start_ + limits::line_bytes);
  std::size_t close = reach.find('"', first);
  for (; close != std::string::npos && at(close + 1) == '"'; close = reach.find('"', close + 2)) escaped = true;
  if (close == std::string::npos) return false;
  std::string_view field = reach.substr(first, close - first);
  if (escaped) {
    std::string& plain = unescaped_.emplace_back();
    for (std::size_t i = 0; i < field.size(); i += field[i] == '"' ? 2 : 1) plain += field[i];
    field = plain;
  }
  fields_.push_back(clean(field));
  for (position_ = close + 1; at(position_) == ' ';) ++position_;
  return position_ == text_.size() || text_[position_] == delimiter_ || is_line_end(text_[position_]);
}

bool Table::split_row() {
  row_start_ = position_;
  fields_.clear();
  unescaped_.clear();
  // The text's closing NUL ends the last field; decoding has refused any other.
  const char* const text = text_.data();  // NOLINT(bugprone-suspicious-stringview-data-usage)
  const char delimiter = delimiter_;
  for (;; ++position_) {
    while (text[position_] == ' ') ++position_;
    if (text[position_] == '"') {
      if (!take_quoted()) return false;
    } else {
      const char* end = text + position_;
      while (*end != delimiter && (static_cast<unsigned char>(*end) > '\r' || (*end != '\0' && !is_line_end(*end))))
        ++end;
      fields_.push_back(clean({text + position_, end}));
      position_ = end - text;
    }
    if (position_ - row_start_ > limits::line_bytes)
      refuse("{} is past the limit of {} MiB for a line. Is this a table?", where(), limits::line_bytes >> 20U);
    if (fields_.size() > limits::columns)
      refuse("{} is past the limit of {} columns. Is this a table?", where(), limits::columns);
    if (text[position_] != delimiter) break;
  }
  if (position_ < text_.size()) ++position_;
  while (is_line_end(text[position_])) ++position_;
  return true;
}

bool Table::next() {
  const auto blank = [](std::string_view field) { return field.empty(); };
  while (position_ < text_.size()) {
    if (++rows_seen_ % 4096 == 0) {
      pulse();
      held_.forget_before(position_);
    }
    if (!split_row())
      refuse(
          "{}: a quoted field does not end where it should. The file may be truncated; a quote within a field must be "
          "doubled.",
          where());
    if (std::ranges::all_of(fields_, blank)) continue;
    const auto width = std::ssize(header_);
    if (std::ssize(fields_) >= width && std::all_of(fields_.begin() + width, fields_.end(), blank)) {
      // Tables that were joined end to end repeat their header.
      if (std::equal(header_.begin() + 1, header_.end(), fields_.begin() + 1) && fields_[0].ends_with(header_[0]))
        continue;
      return true;
    }
    // UK-AIR closes its tables with that word.
    if (fields_[0].starts_with('#') || (fields_[0] == "End" && position_ == text_.size())) continue;
    refuse("{} has {} where the header has {}. {}", where(), count_of(fields_.size(), "field"), width,
           std::ssize(fields_) < width
               ? "The file may be truncated; if the line is a note, remove it or start it with #."
               : "Put quotes round any field that holds the delimiter.");
  }
  return false;
}

std::string Table::where() const {
  std::size_t line = 1;
  for (std::size_t i = 0; i < row_start_; ++i)
    line += text_[i] == '\n' || (text_[i] == '\r' && at(i + 1) != '\n') ? 1 : 0;
  return fmt::format("{}, line {}", name_, line);
}

std::string Table::where(int column) const {
  return fmt::format("{}, column {}: {}", where(), quoted_text(header_[column]), quoted_text(fields_[column]));
}

}  // namespace aerofuse::io
