#include "io/grids/dated_name.hpp"

#include <regex>

#include "core/text.hpp"
#include "io/tables/dates.hpp"

namespace aerofuse::io {
namespace {

std::optional<Step> day_in(const std::smatch& found) {
  const auto day = parse_date(found.str(2).substr(found.str(2).starts_with('A') ? 1 : 0)).month_first;
  const long hour = to_integer(found.str(4)).value_or(0);
  const long minute = to_integer(found.str(5)).value_or(0);
  if (!day || hour > 23) return {};
  return Step{*day * seconds_per_day + hour * seconds_per_hour + minute * 60};
}

std::optional<Step> months_in(const std::smatch& found) {
  const auto first_of = [&](int group, int otherwise) {
    return to_day({std::stoi(found[group]), static_cast<int>(to_integer(found.str(group + 1)).value_or(otherwise)), 1})
        .value_or(0);
  };
  const Day first = first_of(2, 1);
  const Day end = month_start(first_of(found[4].matched ? 4 : 2, 12), 1);
  if (end <= first) return {};
  return Step{first * seconds_per_day, (end - first) * seconds_per_day, true};
}

}  // namespace

DatedName::DatedName(const std::string& name, bool loosely) : rest(name) {
  static const std::regex day(
      R"((^|[^0-9])((?:19|20)\d\d([-_.]?)\d\d\3\d\d|A(?:19|20)\d{5})(?:T(\d\d)(?::?([0-5]\d)(?::?\d\d)?)?Z?)?(?![0-9]))");
  static const std::regex months(
      R"((^|[^0-9])((?:19|20)\d\d)(?:[-_.]?(0[1-9]|1[0-2]))?(?:-((?:19|20)\d\d)(0[1-9]|1[0-2])?)?(?![0-9]))");
  static const std::regex tile(R"(-\d{10}-\d{10}$)");
  if (name.size() > 255) return;
  if (loosely) rest = std::regex_replace(name, tile, "");
  std::smatch found;
  const std::regex& pattern = loosely && !std::regex_search(rest, day) ? months : day;
  if (!std::regex_search(rest, found, pattern) || std::regex_search(found.suffix().str(), pattern)) return;
  step = &pattern == &day ? day_in(found) : months_in(found);
  if (!step) return;
  rest = found.prefix().str() + found.str(1) + found.suffix().str();
  rest.erase(rest.find_last_not_of("-_. ") + 1);
  rest.erase(0, rest.find_first_not_of("-_. "));
}

}  // namespace aerofuse::io
