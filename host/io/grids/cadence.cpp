#include "io/grids/cadence.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

#include "core/error.hpp"

namespace aerofuse::io {
namespace {

/// Some tools give a daily mean the length from its first hour to its last.
constexpr Instant shortest_day = 23 * seconds_per_hour;

int whole_days(Instant length) {
  return static_cast<int>(std::min<Instant>((length + seconds_per_day / 2) / seconds_per_day, 1'000'000));
}

/// Monthly stamps keep to one part of the month; stamps every 28 or 30 days drift through it.
bool keep_to_the_month(const std::vector<Step>& steps) {
  const auto [first, last] =
      std::ranges::minmax(steps, {}, [](const Step& step) { return to_date(day_of(step.start + step.zone)).day; });
  return to_date(day_of(last.start + last.zone)).day - to_date(day_of(first.start + first.zone)).day <= 3 &&
         std::ranges::adjacent_find(
             steps, {}, [](const Step& step) { return month_start(day_of(step.start + step.zone)); }) == steps.end();
}

}  // namespace

Cadence::Cadence(const std::vector<Step>& steps, const std::string& stated, Instant offset) : local_offset(offset) {
  if (steps.empty() || stated == "none") return;
  length = std::numeric_limits<Instant>::max();
  for (std::size_t i = 1; i < steps.size(); ++i) length = std::min(length, steps[i].start - steps[i - 1].start);
  // A lone hour in a file of its own is most often a mean that kept the hourly step of its source.
  if (steps[0].length > 0 &&
      (steps.size() > 1 ? length % steps[0].length == 0 && length < shortest_day : steps[0].length >= shortest_day))
    length = steps[0].length;
  if (steps[0].length >= shortest_day) length = std::min(length, steps[0].length);
  assumed = length == std::numeric_limits<Instant>::max() && stated.empty();
  // Stamps a few days apart, of no stated length, are periods only if they keep a rhythm. Else days are missing.
  const bool spaced = stated.empty() && steps[0].length == 0 && whole_days(length) > 1 &&
                      (whole_days(length) < 28 || !keep_to_the_month(steps));
  const bool rhythmic = spaced && steps.size() > 2 && std::ranges::all_of(steps, [&](const Step& step) {
                          return whole_days(step.start - steps[0].start) % whole_days(length) == 0;
                        });
  guessed_periods = rhythmic;
  if (assumed || stated == "day" || (spaced && !rhythmic)) length = seconds_per_day;
  if (stated == "hour") length = seconds_per_hour;
  const int days = stated.empty() ? whole_days(length) : 1;
  const bool bounded = stated.empty() && std::ranges::all_of(steps, [](const Step& step) {
                         return step.bounded && step.length >= shortest_day;
                       });
  // Thirty days from the middle of a month are not that month.
  const Date first = to_date(day_of(steps[0].start + steps[0].zone + seconds_per_day / 2));
  const bool own_length = steps[0].length >= shortest_day && std::ranges::all_of(steps, [&](const Step& step) {
                            return (step.start - steps[0].start) % steps[0].length == 0;
                          });
  if (bounded && std::ranges::any_of(steps, [](const Step& step) { return whole_days(step.length) > 1; })) {
    kind = Kind::bounded;
  } else if (stated == "year" ||
             ((days == 365 || days == 366) && !(own_length && (first.month > 1 || first.day > 2)))) {
    kind = Kind::year;
  } else if (stated == "month" ||
             (days >= 28 && days <= 31 && keep_to_the_month(steps) && !(own_length && first.day > 2))) {
    kind = Kind::month;
  } else {
    kind = length < shortest_day ? Kind::within_day : Kind::days;
  }
  // A mean over a month or a year is stamped at its start, its middle or its end.
  if ((kind == Kind::year || kind == Kind::month) && stated.empty() && steps[0].length == 0) {
    const Day day = day_of(steps[0].start + steps[0].zone);
    const Interval period = period_of(steps[0]);
    guessed_periods = day > first_day(period) && day < last_day(period) &&
                      std::abs(2 * day - first_day(period) - last_day(period)) > 3;
  }
}

Interval Cadence::period_of(const Step& step) const {
  // A step that starts at midnight, or whose file has a zone of its own, keeps to that clock.
  const Instant ahead = step.zone != 0 || step.start % seconds_per_day == 0 ? step.zone : local_offset;
  const Day day =
      step.bounded ? first_day(days_holding(step.start + ahead, step.length)) : day_of(step.start + step.zone);
  if (kind == Kind::month || kind == Kind::year)
    return make_timeline(whole_day(day), kind == Kind::year ? "year" : "month")[0];
  return days_from(day, day + whole_days(kind == Kind::bounded ? step.length : length) - 1);
}

Timeline Cadence::timeline(const std::vector<Step>& steps) const {
  const Interval span{period_of(steps.front()).start, period_of(steps.back()).end};
  if (kind == Kind::month || kind == Kind::year) return make_timeline(span, kind == Kind::year ? "year" : "month");
  if (kind == Kind::days && whole_days(length) == 1) return make_timeline(span, "day");
  Timeline periods;
  for (const Step& step : steps) {
    const Interval period = period_of(step);
    const auto end_latest_at = [&](Instant end) {
      periods.back().end = std::max(periods.back().start + seconds_per_day, end);
    };
    if (!periods.empty()) end_latest_at(std::min(periods.back().end, period.start));
    // A gap of a whole step or more is a missing step. A shorter one, as between quarters, belongs to the step before.
    while (!periods.empty() && period.start - periods.back().end >= period.length())
      periods.push_back({periods.back().end, periods.back().end + period.length()});
    if (!periods.empty() && kind != Kind::bounded) end_latest_at(period.start);
    if (periods.empty() || period.start >= periods.back().end) periods.push_back(period);
  }
  return periods;
}

std::string Cadence::describe() const {
  switch (kind) {
    case Kind::timeless:
      return "none";
    case Kind::month:
      return "month";
    case Kind::year:
      return "year";
    case Kind::bounded:
      return "periods with bounds";
    case Kind::days:
      return whole_days(length) == 1 ? "day" : fmt::format("{} days", whole_days(length));
    default:
      return length == seconds_per_hour ? "hour"
                                        : fmt::format("{:g} hours", static_cast<double>(length) / seconds_per_hour);
  }
}

}  // namespace aerofuse::io
