#include "io/tables/unused_columns.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/tables/flags.hpp"
#include "io/tables/roles.hpp"

namespace aerofuse::io {

void require_none_tells_apart(Table& table, const std::vector<int>& unused, const Gathered::Pairs& pairs) {
  if (pairs.empty() || unused.empty()) return;
  std::map<std::uint32_t, std::vector<std::string>> rows;
  for (const auto& [first, second] : pairs) rows.insert({{first, {}}, {second, {}}});
  table.rewind();
  for (std::uint32_t row = 0; row <= rows.rbegin()->first && table.next(); ++row) {
    if (!rows.contains(row)) continue;
    for (const int column : unused) rows[row].emplace_back(table[column]);
  }
  for (std::size_t k = 0; k < unused.size(); ++k) {
    const std::string& name = table.header()[unused[k]];
    std::set<std::string> kinds;
    for (const auto& [row, cells] : rows) kinds.insert(cells[k]);
    const auto differing =
        std::ranges::count_if(pairs, [&](const auto& pair) { return rows[pair.first][k] != rows[pair.second][k]; });
    // A row's number, its fold and a measurement differ too, but they are no kinds.
    const bool numbers_rows =
        is_one_of(bare_name(name), "id x index row rowid fid objectid unnamed0 fold folds") || name.empty();
    const bool measures = kinds.size() == rows.size() && std::ranges::any_of(kinds, [](const std::string& kind) {
                            return std::fmod(to_number(kind).value_or(0), 0.5) != 0;
                          });
    if (numbers_rows || measures || 2 * differing <= std::ssize(pairs) ||
        kinds.size() > std::max<std::size_t>(48, rows.size() / 8))
      continue;
    refuse(
        "{} has several rows for one site and time, which its column {} tells apart ({}). If they are different "
        "quantities, choose with "
        "--column {} --parameter VALUE. If they are instruments, add --column {}; if hours, --column {}. To keep one "
        "kind, add --keep {}.",
        table.name(), quoted_text(name), list_of({kinds.begin(), kinds.end()}, 6), shell_word("parameter=" + name),
        shell_word("instrument=" + name), shell_word("time=" + name), shell_word(name + "=" + *kinds.begin()));
  }
}

std::vector<std::string> describe_unused(Table& table, const std::vector<int>& unused, const TimeColumns& when) {
  const ColumnFinder find(table, {});
  std::vector<std::string> warnings;
  for (const int column : unused) {
    const std::string& name = table.header()[column];
    const auto warn = [&](const char* what, const char* purpose, const char* role) {
      warnings.push_back(fmt::format("{}: its column {} holds {}, and is not used. If it {}, add --column {}.",
                                     table.name(), quoted_text(name), what, purpose,
                                     shell_word(fmt::format("{}={}", role, name))));
    };
    const auto is_clock = [](std::string_view cell) {
      return cell.find(':') != std::string_view::npos && parse_clock(cell);
    };
    const auto is_zone = [](std::string_view cell) {
      return !to_number(cell) && cell.size() > 2 && lower(cell) != "west" && zone_named(cell);
    };
    const auto differs = [&](const Table& row) {
      return !ColumnFinder::alike(row[column], row[when.date], "date") &&
             !ColumnFinder::alike(row[column], row[when.end], "end");
    };
    if (find.holds_dates(column)) {
      if (!when.any()) warn("dates", "dates the rows", "date");
      if (when.any() && find.any_row(differs))
        when.end < 0 ? warn("dates", "ends each row's period", "end")
                     : warn("dates", "starts each row's period", "date");
    } else if (find.holds(column, is_zone)) {
      warn("time zones", "is the zone of the rows' times", "zone");
    } else if (find.holds(column, is_clock)) {
      warn("times of day", "is each row's time", "time");
    } else if (verdicts_in(find, table.header(), column) != Verdicts::none) {
      warnings.push_back(
          fmt::format("{}: its column {} may say which values are invalid, and is not used. If it does, add --column "
                      "{}, or --keep {}.",
                      table.name(), quoted_text(name), shell_word("flag=" + name), shell_word(name + "!=WORD")));
    } else if (is_one_of(bare_name(name), "ew ns eastwest northsouth hemisphere lonhem lathem londir latdir") &&
               find.any_row([&](const Table& row) { return is_one_of(lower(row[column]), "w s west south"); })) {
      warnings.push_back(fmt::format(
          "{}: its column {} holds hemispheres, and is not used. Places in the west or south need minus signs.",
          table.name(), quoted_text(name)));
    }
  }
  return warnings;
}

}  // namespace aerofuse::io
