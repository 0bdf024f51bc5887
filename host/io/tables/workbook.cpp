// SpreadsheetML, by ECMA-376, part 1, section 18. GDAL's reader of it drops merged cells, and the hours of some
// formats.

#include "io/tables/workbook.hpp"

#include <algorithm>
#include <cmath>
#include <pugixml.hpp>
#include <set>

#include "core/error.hpp"
#include "core/limits.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/archives.hpp"
#include "io/tables/csv_writer.hpp"
#include "io/tables/dates.hpp"
#include "io/tables/roles.hpp"

namespace aerofuse::io {
namespace {

/// Some writers put a prefix before every name.
std::vector<pugi::xml_node> children(pugi::xml_node parent, std::string_view name) {
  std::vector<pugi::xml_node> found;
  for (const pugi::xml_node node : parent) {
    const std::string_view whole = node.name();
    if (whole.substr(whole.find(':') + 1) == name) found.push_back(node);
  }
  return found;
}

pugi::xml_node child(pugi::xml_node parent, std::string_view name) {
  const auto found = children(parent, name);
  return found.empty() ? pugi::xml_node() : found[0];
}

/// Plain, or in runs of several fonts.
std::string text_in(pugi::xml_node item) {
  std::string text = child(item, "t").child_value();
  for (const pugi::xml_node run : children(item, "r")) text += child(run, "t").child_value();
  return text;
}

/// Whether a format of numbers shows a date or a time. What is quoted, escaped or in brackets does not count.
bool shows_time(int id, std::string_view code) {
  if (code.empty())
    return (id >= 14 && id <= 22) || (id >= 27 && id <= 36) || (id >= 45 && id <= 47) || (id >= 50 && id <= 58);
  for (std::size_t k = 0; k < code.size(); ++k) {
    if (std::string_view("ymdhYMDH").find(code[k]) != std::string_view::npos) return true;
    if (code[k] == '"' || code[k] == '[')
      k = std::min(code.find(code[k] == '"' ? '"' : ']', k + 1), code.size());
    else if (code[k] == '\\' || code[k] == '_')
      ++k;
  }
  return false;
}

/// The row and the column of one such as "B12", from 0.
std::pair<int, int> position_of(std::string_view reference) {
  int column = 0;
  for (; !reference.empty() && is_letter(reference[0]) && column < 1000; reference.remove_prefix(1))
    column = 26 * column + reference[0] % 32;
  return {static_cast<int>(std::clamp(to_integer(reference).value_or(0), 0L, 2'000'000L)) - 1, column - 1};
}

class Workbook {
 public:
  explicit Workbook(std::filesystem::path path) : path_(std::move(path)) {
    const pugi::xml_document book = part("xl/workbook.xml");
    const pugi::xml_document links = part("xl/_rels/workbook.xml.rels");
    epoch_ = child(book.document_element(), "workbookPr").attribute("date1904").as_bool() ? -24107 : -25569;
    for (const pugi::xml_node sheet : children(child(book.document_element(), "sheets"), "sheet")) {
      const auto link =
          std::ranges::find_if(sheet.attributes_begin(), sheet.attributes_end(),
                               [](pugi::xml_attribute one) { return std::string_view(one.name()).ends_with(":id"); });
      if (link == sheet.attributes_end()) continue;
      const std::string target =
          links.document_element().find_child_by_attribute("Id", link->value()).attribute("Target").value();
      sheets.emplace_back(sheet.attribute("name").value(), target.starts_with('/') ? target.substr(1) : "xl/" + target);
    }
    const pugi::xml_document strings = part("xl/sharedStrings.xml");
    for (const pugi::xml_node item : children(strings.document_element(), "si")) strings_.push_back(text_in(item));
    const pugi::xml_document styles = part("xl/styles.xml");
    const pugi::xml_node formats = child(styles.document_element(), "numFmts");
    for (const pugi::xml_node style : children(child(styles.document_element(), "cellXfs"), "xf")) {
      const pugi::xml_attribute id = style.attribute("numFmtId");
      shows_time_.push_back(shows_time(
          id.as_int(), formats.find_child_by_attribute("numFmtId", id.value()).attribute("formatCode").value()));
    }
  }

  /// A line for each row, so that messages and --header-row count as the sheet does. Empty if it has one column.
  [[nodiscard]] std::string csv_of(const std::string& member) const {
    const pugi::xml_document sheet = part(member);
    std::vector<std::vector<Cell>> rows;
    std::set<std::size_t> with_clocks;
    std::size_t width = 0;
    for (const pugi::xml_node row : children(child(sheet.document_element(), "sheetData"), "row")) {
      pulse();
      rows.resize(std::max<std::size_t>(rows.size() + 1, std::min(row.attribute("r").as_uint(), 2'000'000U)));
      std::size_t column = 0;
      for (const pugi::xml_node node : children(row, "c")) {
        column = std::max<int>(position_of(node.attribute("r").value()).second, static_cast<int>(column)) + 1;
        Cell cell = cell_of(node);
        if (cell.text.empty() && !cell.days) continue;
        if (cell.days && std::fmod(*cell.days, 1) != 0) with_clocks.insert(column - 1);
        rows.back().resize(column - 1);
        rows.back().push_back(std::move(cell));
        width = std::max(width, column);
      }
    }
    if (width * rows.size() > limits::table_bytes / 64)
      refuse("{} is past the limit for a sheet. Save it as CSV.", path_.string());
    for (const pugi::xml_node merged : children(child(sheet.document_element(), "mergeCells"), "mergeCell"))
      fill_down(split(merged.attribute("ref").value(), ':'), rows);
    CsvWriter csv;
    for (std::vector<Cell>& row : rows) {
      row.resize(width);
      for (std::size_t column = 0; column < width; ++column)
        csv.text(written(row[column], with_clocks.contains(column)));
      csv.end_row();
      row = {};
    }
    return width < 2 ? "" : std::move(csv).str();
  }

  std::vector<std::pair<std::string, std::string>> sheets;  ///< each one's title and member

 private:
  struct Cell {
    std::string text;
    std::optional<double> days;  ///< since the epoch, if it shows a date or a time
  };

  [[nodiscard]] pugi::xml_document part(const std::string& member) const {
    const std::string bytes = read_member(path_, member);
    pugi::xml_document document;
    if (!bytes.empty() && !document.load_buffer(bytes.data(), bytes.size()))
      refuse("{} is a truncated or damaged workbook. Save it again, as xlsx or CSV.", path_.string());
    return document;
  }

  [[nodiscard]] Cell cell_of(pugi::xml_node node) const {
    const std::string_view type = node.attribute("t").value();
    const std::string value = child(node, "v").child_value();
    if (type == "inlineStr") return {text_in(child(node, "is"))};
    if (type == "e") return {"#N/A"};
    if (type == "b") return {value == "1" ? "true" : "false"};
    if (type == "s") {
      const auto index = static_cast<std::size_t>(to_integer(value).value_or(-1));
      if (index >= strings_.size())
        refuse("{} is a truncated or damaged workbook. Save it again, as xlsx or CSV.", path_.string());
      return {strings_[index]};
    }
    const auto number = type == "str" ? std::nullopt : to_number(value);
    const std::size_t style = node.attribute("s").as_uint();
    if (number && *number >= 0 && *number < 1e6 && style < shows_time_.size() && shows_time_[style])
      return {{}, number};
    return {number ? fmt::format("{:.15g}", *number) : value};
  }

  [[nodiscard]] std::string written(const Cell& cell, bool with_clock) const {
    if (!cell.days) return cell.text;
    const Instant seconds = std::llround(*cell.days * seconds_per_day);
    const bool has_date = *cell.days > 1;
    const Instant within = has_date ? seconds % seconds_per_day : seconds;
    const std::string clock = fmt::format("{:02}:{:02}:{:02}", within / 3600, within / 60 % 60, within % 60);
    return has_date ? format_day(day_of(seconds) + epoch_) + (with_clock ? " " + clock : "") : clock;
  }

  /// A cell that is merged over several rows stands for each of them.
  static void fill_down(const std::vector<std::string>& corners, std::vector<std::vector<Cell>>& rows) {
    const auto [top, column] = position_of(corners[0]);
    if (top < 0 || top >= std::ssize(rows) || column < 0 || column >= std::ssize(rows[top])) return;
    for (int row = top + 1; row <= position_of(corners.back()).first && row < std::ssize(rows); ++row) {
      rows[row].resize(std::max<std::size_t>(rows[row].size(), column + 1));
      rows[row][column] = rows[top][column];
    }
  }

  std::filesystem::path path_;
  Day epoch_;
  std::vector<std::string> strings_;
  std::vector<bool> shows_time_;  ///< by style
};

bool has_dates_or_places(const std::string& csv) {
  const data::ReadSettings usual;
  Table table("A sheet", csv, ColumnFinder::header_test(usual));
  const ColumnFinder find(table, usual);
  for (int column = 0; column < std::ssize(table.header()); ++column) {
    if (find.holds_dates(column) || parse_date(table.header()[column]).valid()) return true;
  }
  return !find.candidates("date").empty() || !find.candidates("lon").empty() || find.named("year") >= 0;
}

}  // namespace

void for_each_sheet(const std::filesystem::path& path, const std::string& chosen, const TakeText& take) {
  const Workbook book(path);
  std::vector<std::string> titles;
  titles.reserve(book.sheets.size());
  for (const auto& [title, member] : book.sheets) titles.push_back(title);
  auto wanted = std::ranges::find(titles, lower(chosen), lower) - titles.begin();
  if (wanted == std::ssize(titles)) wanted = to_integer(chosen).value_or(0) - 1;
  if (!chosen.empty() && (wanted < 0 || wanted >= std::ssize(titles)))
    refuse("{} has no sheet {}. Give --sheet one of: {}.", path.string(), quoted_text(chosen), list_of(titles));
  std::vector<std::pair<std::string, std::string>> tables;
  for (std::ptrdiff_t k = 0; const auto& [title, member] : book.sheets) {
    const bool is_wanted =
        chosen.empty() ? !is_one_of(fold_name(title), "readme notes metadata info about legend") : k == wanted;
    ++k;
    if (std::string csv = is_wanted ? book.csv_of(member) : ""; !csv.empty())
      tables.emplace_back(title, std::move(csv));
  }
  if (tables.empty())
    refuse("{} is a workbook with no table in it. Check the file, or name its sheet with --sheet.", path.string());
  if (tables.size() > 1 && std::ranges::any_of(tables, [](const auto& one) { return has_dates_or_places(one.second); }))
    std::erase_if(tables, [](const auto& one) { return !has_dates_or_places(one.second); });
  for (const auto& [title, csv] : tables) std::erase(titles, title);
  for (auto& [title, csv] : tables) {
    Text text(std::move(csv));
    if (chosen.empty() && !titles.empty())
      text.remark =
          fmt::format("passed over, as no tables of readings: the sheets {}; --sheet chooses one", list_of(titles, 8));
    take(fmt::format("{} (sheet {})", path.string(), quoted_text(title)), std::move(text));
  }
}

}  // namespace aerofuse::io
