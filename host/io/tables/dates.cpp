#include "io/tables/dates.hpp"

#include <algorithm>
#include <array>
#include <cmath>
#include <span>
#include <vector>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

constexpr std::array<std::string_view, 12> months{"january",   "february", "march",    "april",
                                                  "may",       "june",     "july",     "august",
                                                  "september", "october",  "november", "december"};
constexpr std::array<std::string_view, 7> weekdays{"monday", "tuesday",  "wednesday", "thursday",
                                                   "friday", "saturday", "sunday"};

/// From 1, or 0 if the word starts none of the names.
int name_number(std::span<const std::string_view> names, std::string_view word) {
  const auto found =
      std::ranges::find_if(names, [&](std::string_view name) { return word.size() >= 3 && name.starts_with(word); });
  return found == names.end() ? 0 : static_cast<int>(found - names.begin()) + 1;
}

struct Number {
  int value = 0;
  int digits = 0;
};

/// Removes the digits at the front. More than nine count as too many for any field.
Number take_number(std::string_view& text, int most_digits = 10) {
  Number number;
  for (; !text.empty() && is_digit(text.front()) && number.digits < most_digits;
       text.remove_prefix(1), ++number.digits) {
    if (number.digits < 9) number.value = 10 * number.value + (text.front() - '0');
  }
  return number;
}

bool take(std::string_view& text, std::string_view prefix) {
  if (!text.starts_with(prefix)) return false;
  text.remove_prefix(prefix.size());
  return true;
}

/// What follows the date: nothing, or a time and perhaps a zone.
bool parse_time(std::string_view text, WrittenDate& date) {
  text = trim(text);
  if (take(text, "t") || take(text, "_") || take(text, ",")) text = trim(text);
  std::array<int, 3> clock{};
  for (int& part : clock) {
    const Number number = take_number(text, 2);
    part = number.value;
    date.has_clock = date.has_clock || number.digits > 0;
    if (number.digits == 0 || (!take(text, ":") && !(number.digits == 2 && !text.empty() && is_digit(text.front()))))
      break;
  }
  if (take(text, ".")) take_number(text, 12);
  text = trim(text);
  if (const bool afternoon = take(text, "pm"); afternoon || take(text, "am"))
    clock[0] = clock[0] % 12 + (afternoon ? 12 : 0);
  date.seconds = (clock[0] * 60 + clock[1]) * 60 + clock[2];
  text = trim(text);
  date.has_zone = !text.empty();
  if (take(text, "z") || take(text, "utc") || take(text, "gmt")) text = trim(text);
  if (const bool west = take(text, "-"); west || take(text, "+")) {
    const Number hours = take_number(text, 2);
    take(text, ":");
    date.zone_seconds = (west ? -60 : 60) * (hours.value * 60 + take_number(text, 2).value);
    if (hours.digits == 0) return false;
  }
  return text.empty() && date.seconds <= seconds_per_day && clock[1] < 60 && clock[2] <= 60;
}

std::optional<Day> make_day(Number year, Number month, Number day) {
  if ((year.digits != 2 && year.digits != 4) || month.digits > 2 || day.digits > 2) return {};
  if (year.digits == 2) year.value += year.value < 69 ? 2000 : 1900;
  return to_day({year.value, month.value, day.value});
}

/// 20200304, 2020064 (IOAPI's), or days since 1899-12-30, as spreadsheets count them.
WrittenDate parse_compact(Number number, std::string_view rest) {
  WrittenDate date;
  if (number.digits == 8)
    date.month_first = to_day({number.value / 10000, number.value / 100 % 100, number.value % 100});
  if (number.digits == 7) date.month_first = from_day_of_year(number.value / 1000, number.value % 1000);
  if (number.digits == 5 && number.value >= 25569 && number.value < 73051) {
    date.month_first = number.value - 25569;
    if (take(rest, ".") || take(rest, ",")) {
      const Number fraction = take_number(rest, 9);
      date.seconds = static_cast<int>(std::lround(fraction.value * std::pow(0.1, fraction.digits) * seconds_per_day));
      return rest.find_first_not_of("0123456789") == std::string_view::npos
                 ? WrittenDate{date.month_first, date.month_first, date.seconds, 0, true}
                 : WrittenDate{};
    }
  }
  // 01022020 would otherwise pass for a day in the year 102.
  if (!date.month_first || to_date(*date.month_first).year < 1800 || !parse_time(rest, date)) return {};
  date.day_first = date.month_first;
  return date;
}

}  // namespace

WrittenDate parse_date(std::string_view written) {
  const std::string lowered = lower(trim(written));
  std::string_view text = lowered;
  std::vector<Number> numbers;
  int month = 0;
  while (numbers.size() + (month > 0 ? 1 : 0) < 3) {
    text.remove_prefix(std::min(text.find_first_not_of(" ,./-_"), text.size()));
    if (text.empty()) return {};
    if (is_digit(text.front())) {
      numbers.push_back(take_number(text));
      if (numbers.size() == 1 && month == 0 && numbers[0].digits > 4)
        return is_digit(lowered.front()) ? parse_compact(numbers[0], text) : WrittenDate{};
      for (const auto* ordinal : {"st", "nd", "rd", "th"}) take(text, ordinal);
      continue;
    }
    const std::string_view word(text.begin(), std::ranges::find_if_not(text, is_letter));
    text.remove_prefix(word.size());
    if (month == 0 && name_number(months, word) > 0) {
      month = name_number(months, word);
    } else if (name_number(weekdays, word) == 0) {
      return {};
    }
  }
  WrittenDate date;
  if (!parse_time(text, date)) return {};
  const bool year_first = numbers[0].digits == 4;
  if (month > 0) {
    date.month_first = date.day_first = make_day(numbers[year_first ? 0 : 1], {month, 2}, numbers[year_first ? 1 : 0]);
  } else if (year_first) {
    date.month_first = date.day_first = make_day(numbers[0], numbers[1], numbers[2]);
  } else {
    date.month_first = make_day(numbers[2], numbers[0], numbers[1]);
    date.day_first = make_day(numbers[2], numbers[1], numbers[0]);
  }
  return date;
}

std::optional<WrittenDate> parse_clock(std::string_view text) {
  std::string lowered = lower(trim(text));
  // A spreadsheet drops the zero of 0930.
  if (lowered.size() == 3 && std::ranges::all_of(lowered, is_digit)) lowered = fmt::format("0{}", lowered);
  WrittenDate clock;
  return parse_time(lowered, clock) && clock.has_clock ? std::optional(clock) : std::nullopt;
}

Day parse_flag_date(std::string_view text, std::string_view flag) {
  const WrittenDate date = parse_date(text);
  if (!date.month_first || date.month_first != date.day_first)
    refuse("{} {} is not a plain date. Write it as in 2004-06-30.", flag, quoted_text(text));
  return *date.month_first;
}

}  // namespace aerofuse::io
