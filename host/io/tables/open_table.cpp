#include "io/tables/open_table.hpp"

#include <algorithm>
#include <regex>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/tables/json_tables.hpp"
#include "io/tables/providers.hpp"
#include "io/tables/roles.hpp"

namespace aerofuse::io {
namespace {

/// In the pattern, * stands for anything, and {site} for the value of a column of that name.
void add_columns_from_name(Table& table, const std::string& pattern) {
  std::vector<std::string> names;
  std::string expression;
  for (std::size_t k = 0; k < pattern.size(); ++k) {
    if (const std::size_t close = pattern.find('}', k); pattern[k] == '{' && close != std::string::npos) {
      names.push_back(pattern.substr(k + 1, close - k - 1));
      expression += "(.+?)";
      k = close;
    } else {
      const bool special = std::string_view(R"(\^$.|?+()[]{})").find(pattern[k]) != std::string_view::npos;
      expression += pattern[k] == '*' ? ".*?" : fmt::format("{}{}", special ? "\\" : "", pattern[k]);
    }
  }
  if (names.empty() || names.size() + std::ranges::count(pattern, '*') > 6)
    refuse("--file-name {} needs a column in braces, as in '{{site}}_*.csv', and at most six of those and stars.",
           quoted_text(pattern));
  const std::string leaf = leaf_of(table.name()).substr(0, 255);
  std::smatch found;
  if (!std::regex_match(leaf, found, std::regex(expression)))
    refuse("{} does not fit --file-name {}, which must give its whole name. Use * for the parts that vary.",
           table.name(), quoted_text(pattern));
  for (std::size_t k = 0; k < names.size(); ++k) table.add_column(names[k], found[k + 1]);
}

}  // namespace

Table open_table(const std::string& name, Text text, const data::ReadSettings& settings, Standing standing) {
  const Table::HeaderTest test = ColumnFinder::header_test(settings);
  const bool is_json = looks_like_json(text.view());
  text = is_json ? json_to_csv(text.view(), name) : with_missing_header(std::move(text));
  const std::string shown = is_json ? name + " (one record a line, after a header)" : name;
  if (standing == Standing::other) {
    Table table(shown, text, test, data::Dialect{});
    if (table.has_known_header()) return table;
  }
  Table table(shown, std::move(text), test, settings.dialect);
  if (standing == Standing::main && !settings.file_name.empty()) add_columns_from_name(table, settings.file_name);
  return table;
}

std::string leaf_of(const std::string& name) {
  std::string file = name.substr(0, std::min(name.find(" (sheet '"), name.find(" (one record")));
  if (const std::size_t member = file.rfind(" ('"); member != std::string::npos && file.ends_with("')"))
    file = file.substr(member + 3, file.size() - member - 5);
  return file.substr(file.rfind('/') + 1);
}

}  // namespace aerofuse::io
