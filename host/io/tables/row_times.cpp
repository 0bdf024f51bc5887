#include "io/tables/row_times.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

bool says_utc(const std::string& name) { return mentions(name, "utc") || mentions(name, "gmt"); }

/// An `end` belongs with its start. If that is not the date, they are the site's own years, or the date is in doubt.
bool ends_another_span(const ColumnFinder& find, int date, int end) {
  const int start = find.named("startdate start begin begindate");
  if (start < 0 || start == date || find.chosen("end") ||
      !find.any_row([&](const Table& row) { return !ColumnFinder::alike(row[date], row[start], "date"); }))
    return false;
  const bool years = find.any_row([&](const Table& row) {
    return parse_date(row[end]).month_first.value_or(1'000'000) - parse_date(row[start]).month_first.value_or(0) > 366;
  });
  return years || find.chosen("date") || find.agreed({date, start}, "date") < 0;
}

}  // namespace

TimeColumns::TimeColumns(const ColumnFinder& find, const std::vector<std::string>& header) : end(find.role("end")) {
  const std::vector<int> dates = find.candidates("date");
  const bool whole_date =
      find.chosen("date") || (!dates.empty() && !is_one_of(bare_name(header[dates[0]]), "day time"));
  if (!whole_date && find.named("year yr yyyy") >= 0) {
    month = find.named("month mon mo mm");
    day = find.named(month >= 0 ? "day dd dy" : "doy dayofyear jday julianday");
    year = day >= 0 ? find.named("year yr yyyy") : -1;
  }
  if (year < 0) {
    month = day = -1;
    date = find.role("date");
  }
  if (date >= 0 && end >= 0 && ends_another_span(find, date, end)) end = -1;
  // A clock must be in the date's own zone.
  const bool utc = date >= 0 && says_utc(header[date]);
  const bool two_zones = std::ranges::any_of(dates, [&](int column) {
    return says_utc(header[column]) != utc && bare_name(header[column]).starts_with("date");
  });
  std::vector<int> clocks = find.candidates("time");
  std::erase_if(clocks, [&](int column) { return column == date || (two_zones && says_utc(header[column]) != utc); });
  std::ranges::copy_if(dates, std::back_inserter(clocks), [&](int column) {
    return column != date && (mentions(header[column], "time") || is_one_of(bare_name(header[column]), "local utc")) &&
           !is_one_of(bare_name(header[column]), "time");
  });
  if (find.chosen("time")) clocks = {find.role("time")};
  clock = clocks.empty() ? -1 : clocks[0];
  minute = clock >= 0 && bare_name(header[clock]).starts_with('h') ? find.named("minute minutes") : -1;
  if (utc) zone = 0;
  clock_is_utc = clock >= 0 && says_utc(header[clock]);
}

DateRange RowTime::local_days(int offset) const {
  if (!zone || !has_clock) return period;
  const Instant start = instant - *zone + offset;
  return {day_of(start),
          length > 0 ? day_of(start + length - 1) : std::max(period.last - period.first, 0) + day_of(start)};
}

std::optional<WrittenDate> TimeReader::from_parts() const {
  const double year = fields_.number(at_.year);
  const double month = at_.month >= 0 ? fields_.number(at_.month) : 1;
  const double day = fields_.number(at_.day);
  if (std::isnan(year + month + day)) return {};
  const auto whole = [](double value) {
    return value == std::floor(value) && std::abs(value) < 1e4 ? static_cast<int>(value) : 0;
  };
  WrittenDate date{at_.month >= 0 ? to_day({whole(year), whole(month), whole(day)})
                                  : from_day_of_year(whole(year), whole(day))};
  if (!date.month_first || year < 1800)
    refuse("{}: its year, month and day make no date. Mend them; a year needs four digits.", table_.where());
  return date;
}

void TimeReader::add_clock(WrittenDate& start) {
  const auto& clock = clocks_.get(table_[at_.clock], [&]() -> std::optional<WrittenDate> {
    const WrittenDate whole = parse_date(table_[at_.clock]);
    return whole.valid() ? whole : parse_clock(table_[at_.clock]);
  });
  if (!clock || !clock->has_clock) return;
  const Day day = start.month_first.value_or(0);
  // A stamp that is days away is of something else, such as the download.
  const auto is_near = [&](const std::optional<Day>& other) { return other && std::abs(*other - day) <= 1; };
  if (clock->valid() && !is_near(clock->month_first) && !is_near(clock->day_first)) return;
  start = *clock;
  start.has_zone = clock->has_zone || at_.clock_is_utc;
  if (!clock->valid()) start.month_first = day;
  if (clock->valid() && !is_near(clock->month_first)) start.month_first = clock->day_first;
  const double minutes = at_.minute >= 0 ? fields_.number(at_.minute) : 0;
  if (minutes > 0 && minutes < 60) start.seconds += static_cast<int>(60 * minutes);
}

std::optional<RowTime> TimeReader::read(bool hands_over) {
  std::optional<WrittenDate> start = at_.year >= 0 ? from_parts() : fields_.stamp(at_.date);
  if (!start) return {};
  const Day day = start->month_first.value_or(0);
  // pandas writes a date as its midnight.
  if (at_.clock >= 0 && start->seconds == 0 && !start->has_zone) add_clock(*start);
  RowTime time{{day, day},
               start->month_first.value_or(0) * seconds_per_day + start->seconds,
               start->has_zone ? start->zone_seconds : at_.zone,
               start->has_clock,
               start->seconds == seconds_per_day};
  const auto end = fields_.stamp(at_.end);
  if (!end) return time;
  const Day last = end->month_first.value_or(0);
  if (last < day) refuse("{} is before the reading's start. Mend it.", table_.where(at_.end));
  time.period.last = std::max(day, last - (hands_over || (end->has_clock && end->seconds == 0) ? 1 : 0));
  if (start->has_clock && end->has_clock)
    time.length = last * seconds_per_day + end->seconds - time.instant -
                  (start->has_zone && end->has_zone ? end->zone_seconds - start->zone_seconds : 0);
  return time;
}

}  // namespace aerofuse::io
