#include "io/tables/flags.hpp"

#include <algorithm>
#include <regex>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

bool says_invalid(std::string_view word) {
  return is_one_of(fold_name(word),
                   "invalid notvalid invalidated bad rejected void fail failed suspect calibration maintenance");
}

bool says_valid(std::string_view word) {
  return is_one_of(lower(word), "valid validated ok good pass passed verified ratified provisional");
}

}  // namespace

Verdicts verdicts_in(const ColumnFinder& find, const std::vector<std::string>& header, int column) {
  const auto name_has = [&](std::string_view words) {
    return std::ranges::any_of(split(words, ' '),
                               [&](const std::string& word) { return mentions(header[column], word); });
  };
  // The air may be good or bad too.
  if (name_has("aqi index categ level class air weather")) return Verdicts::none;
  if (name_has("exclu discard suspect outlier reject") &&
      !find.holds(column, [](auto cell) { return is_one_of(lower(cell), "0 n no false f"); }))
    return find.holds(column, [](auto cell) { return cell.size() <= 5; }) ? Verdicts::some : Verdicts::none;
  // The first rows tell, so that a large table is not read once for each column.
  int rows = 0;
  bool found = false;
  std::ignore = find.any_row([&](const Table& row) {
    found = says_valid(row[column]) || says_invalid(row[column]);
    return found || ++rows > 1000;
  });
  const auto is_other = [&](const Table& row) {
    return !is_missing(row[column]) && !says_valid(row[column]) && !says_invalid(row[column]);
  };
  if (found && find.any_row(is_other)) return Verdicts::some;
  return found && find.any_row([&](const Table& row) { return says_invalid(row[column]); }) ? Verdicts::all
                                                                                            : Verdicts::none;
}

FlagReader::FlagReader(const Table& table, const Provider& provider) : table_(table), provider_(provider) {
  static const std::regex entry(R"(\b([A-Za-z0-9*]{1,3})(?: ?= ?|: | - )([A-Za-z]+)( [a-z]{4,})?)", std::regex::icase);
  for (const std::vector<std::string>& row : table.titles()) {
    for (const std::string& field : row) {
      const std::string text = lower(field.substr(0, 1000));
      for (auto found = std::sregex_iterator(text.begin(), text.end(), entry); found != std::sregex_iterator();
           ++found) {
        const std::string words = found->str(2) + found->str(3);
        if (says_invalid(found->str(2)) || says_invalid(words)) key_[found->str(1)] = true;
        if (says_valid(found->str(2)) || mentions(words, "verified") || mentions(words, "supplied"))
          key_[found->str(1)] = false;
      }
    }
  }
}

std::optional<bool> FlagReader::meaning_of(const std::string& column, std::string_view code) const {
  const std::string name = bare_name(column);
  const std::string text = lower(code);
  if (const auto found = key_.find(text); found != key_.end()) return found->second;
  if (!name.empty() && name == provider_.invalid.first) return is_one_of(text, provider_.invalid.second);
  if (says_invalid(text)) return true;
  if (is_missing(text) || says_valid(text)) return false;
  if (!provider_.invalid_letters.empty() && text.size() == 2 && is_digit(text[1]))
    return provider_.invalid_letters.find(text[0]) != std::string_view::npos;
  const bool of_one_hour = name.size() == 3 && name[0] == 'v' && is_digit(name[1]);
  if (name.find("valid") == std::string::npos && !of_one_hour) return {};
  const bool denies = name.ends_with("invalid");
  if (const auto number = to_number(text)) return (*number <= 0) != denies;
  if (is_one_of(text, "n no false f")) return !denies;
  return is_one_of(text, "y yes true t v") ? std::optional(denies) : std::nullopt;
}

bool FlagReader::marks_invalid(int column, std::string_view code) {
  return column >= 0 && meanings_[column].get(code, [&] {
    const auto meaning = meaning_of(table_.header()[column], code);
    unknown_[table_.header()[column]].emplace(meaning ? "" : code);
    return meaning.value_or(false);
  });
}

std::vector<std::string> FlagReader::doubts() const {
  std::vector<std::string> all;
  for (auto [name, codes] : unknown_) {
    if (codes.size() < 2) continue;
    codes.erase("");
    all.push_back(fmt::format(
        "{}: its column {} holds flags whose meaning is not known ({}), so their rows are used. "
        "Leave out any that are invalid, as with --keep {}.",
        table_.name(), quoted_text(name), list_of({codes.begin(), codes.end()}, 6), shell_word(name + "!=CODE")));
  }
  return all;
}

RowFilter::RowFilter(const ColumnFinder& find, const std::vector<std::string>& keep) {
  for (const std::string& text : keep) {
    const std::size_t sign = text.find('=');
    if (sign == 0 || sign == std::string::npos)
      refuse("--keep {} needs a column and its values, as in 'status=V;P'.", quoted_text(text));
    const bool wanted = text[sign - 1] != '!';
    rules_.push_back({find.exactly(std::string(trim(text.substr(0, sign - (wanted ? 0 : 1))))), wanted,
                      split(text.substr(sign + 1), ';')});
  }
}

bool RowFilter::keeps(const Table& row) const {
  return std::ranges::all_of(rules_, [&](const Rule& rule) {
    const std::string_view cell = row[rule.column];
    return rule.wanted == std::ranges::any_of(rule.values, [&](const std::string& value) {
             return cell == value || (to_number(cell) && to_number(cell) == to_number(value));
           });
  });
}

bool RowFilter::uses(int column) const { return std::ranges::count(rules_, column, &Rule::column) > 0; }

}  // namespace aerofuse::io
