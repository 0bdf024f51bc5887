#pragma once

#include <cstdint>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace aerofuse {

/// Days since 1970-01-01.
using Day = int;
/// Seconds since 1970-01-01 00:00 UTC.
using Instant = std::int64_t;

constexpr Instant seconds_per_hour = 3600;
constexpr Instant seconds_per_day = 24 * seconds_per_hour;

struct Date {
  int year;
  int month;
  int day;
};

/// Empty unless the date exists, in the years 1 to 9999.
std::optional<Day> to_day(Date date);
std::optional<Day> from_day_of_year(int year, int day_of_year);
Date to_date(Day day);
/// The first day of the month that is `later` months after the one that holds `day`.
Day month_start(Day day, int later = 0);
Day day_of(Instant instant);
std::string format_day(Day day);
std::string format_instant(Instant instant);
/// DJF, MAM, JJA or SON.
std::string season_of(Day day);

/// Days from `first` to `last`, both included.
struct DateRange {
  Day first = 0;
  Day last = 0;

  [[nodiscard]] int days() const { return last - first + 1; }
  [[nodiscard]] bool overlaps(DateRange other) const { return first <= other.last && other.first <= last; }
  bool operator==(const DateRange&) const = default;
};

/// The days that hold most of an interval, which starts by their own clock.
DateRange days_holding(Instant start, Instant length);

std::string format_period(DateRange period);
/// Refuses a span past the limit, naming `what`.
void check_span(DateRange span, std::string_view what);

/// Periods in order, which do not overlap.
using Timeline = std::vector<DateRange>;

/// The index of the period that holds a day, or -1.
int step_of(const Timeline& timeline, Day day);

/// Periods that cover `span`, of a kind as in --period. Weeks and "Nd" count from the span's first day.
Timeline make_timeline(DateRange span, std::string_view kind);

}  // namespace aerofuse
