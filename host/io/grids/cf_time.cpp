#include "io/grids/cf_time.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/tables/dates.hpp"

namespace aerofuse::io {
namespace {

constexpr int common_year = 2001;

/// How many days later the same date falls in the Julian calendar than in the Gregorian.
int julian_lag(Date date) {
  const int year = date.year - (date.month <= 2 ? 1 : 0);
  return year / 100 - year / 400 - 2;
}

}  // namespace

CfTime::CfTime(std::string_view units, std::string_view calendar, bool takes_months) {
  const std::string text = lower(trim(units));
  absolute_ = text.starts_with("day as %y%m%d");
  if (absolute_) return;
  const std::size_t since = text.find(" since ");
  std::string unit(trim(text.substr(0, since)));
  if (unit.size() > 1 && unit.ends_with('s') && unit != "ms") unit.pop_back();
  const std::map<std::string, double> lengths{{"nanosecond", 1e-9},
                                              {"microsecond", 1e-6},
                                              {"millisecond", 1e-3},
                                              {"ms", 1e-3},
                                              {"second", 1},
                                              {"sec", 1},
                                              {"s", 1},
                                              {"minute", 60},
                                              {"min", 60},
                                              {"hour", 3600},
                                              {"hr", 3600},
                                              {"h", 3600},
                                              {"day", 86400},
                                              {"d", 86400}};
  if (lengths.contains(unit)) unit_seconds_ = lengths.at(unit);
  if (unit == "month" || unit == "year") unit_months_ = unit == "year" ? 12 : 1;
  std::string origin(since == std::string::npos ? "" : trim(std::string_view(text).substr(since + 7)));
  // The year may be short, as in 1-1-1, and always comes first.
  if (const std::size_t dash = origin.find('-'); dash < 4) origin.insert(0, 4 - dash, '0');
  // UDUNITS allows a zone of zero with no sign.
  if (std::ranges::count(origin, ' ') == 2 &&
      (origin.ends_with(" 0:00") || origin.ends_with(" 00:00") || origin.ends_with(" 0")))
    origin.erase(origin.rfind(' '));
  // The calendar repeats after 400 years, which lets the year 0 be read.
  const int years_added = origin.starts_with("0000") ? 400 : 0;
  if (years_added > 0) origin[1] = '4';
  const WrittenDate written = parse_date(origin);
  if ((unit_seconds_ == 0 && unit_months_ == 0) || !written.month_first || written.month_first != written.day_first) {
    refuse(
        "its time units, {}, are not understood. Set them as in 'hours since 2004-06-01 00:00', or give --grid-start",
        quoted_text(units));
  }
  origin_day_ = *written.month_first;
  origin_ = to_date(origin_day_);
  origin_.year -= years_added;
  origin_day_ -= years_added > 0 ? 146'097 : 0;
  origin_seconds_ = written.seconds - written.zone_seconds;

  zone_ = written.zone_seconds;

  const std::string kind = lower(calendar);
  if (kind == "noleap" || kind == "365_day") {
    year_days_ = 365;
    origin_day_ = 365 * origin_.year + month_start(to_day({common_year, origin_.month, 1}).value_or(0)) -
                  to_day({common_year, 1, 1}).value_or(0) + origin_.day - 1;
  } else if (kind == "360_day" && takes_months) {
    year_days_ = 360;
    origin_day_ = 360 * origin_.year + 30 * (origin_.month - 1) + origin_.day - 1;
  } else if (years_added > 0 && kind != "proleptic_gregorian") {
    refuse(
        "its time counts from the year 0, which its calendar lacks, and tools differ by days on what that means. "
        "Set its calendar to proleptic_gregorian, or give --grid-start");
  } else if (kind.empty() || kind == "standard" || kind == "gregorian") {
    if (origin_day_ < to_day({1582, 10, 15})) origin_day_ += julian_lag(origin_);
  } else if (kind == "julian") {
    // A model that says so still means the date that it writes. From 1901 to 2099 both calendars have the same ones.
    julian_ = true;
    origin_day_ += julian_lag(origin_);
  } else if (kind != "proleptic_gregorian" && kind != "utc" && kind != "tai") {
    refuse(
        "its calendar, {}, has dates that no monitor does. Convert it to the standard calendar, or give --grid-start",
        quoted_text(calendar));
  }
}

Instant CfTime::operator()(double value) const {
  if (absolute_) {
    const int digits = value > 0 && value < 1e8 ? static_cast<int>(value) : 0;
    const auto day = to_day({digits / 10000, digits / 100 % 100, digits % 100});
    if (!day) refuse("its time axis holds {:.10g}, which is no date. The file may be damaged or unfinished", value);
    return *day * seconds_per_day + 60 * std::llround((value - digits) * 24 * 60);
  }
  const double years = origin_.year + value * (unit_months_ / 12.0 + unit_seconds_ / (365.25 * seconds_per_day));
  if (!(years > 1000 && years < 9000))
    refuse("its time axis holds {:g}, which is no date. The file may be damaged or unfinished", value);
  if (unit_months_ > 0) {
    const Day first =
        month_start(to_day({common_year, origin_.month, 1}).value_or(0),
                    12 * (origin_.year - common_year) + static_cast<int>(std::floor(value * unit_months_)));
    return (first + std::min(origin_.day, 28) - 1) * seconds_per_day - zone_;
  }
  const Instant instant =
      origin_day_ * seconds_per_day + 60 * std::llround((origin_seconds_ + value * unit_seconds_) / 60);
  if (julian_) return instant - julian_lag(to_date(day_of(instant))) * seconds_per_day;
  if (year_days_ == 0) return instant;
  const Day day = day_of(instant);
  Date date = to_date(to_day({common_year, 1, 1}).value_or(0) + day % 365);
  if (year_days_ == 360) date = {0, day % 360 / 30 + 1, std::min(day % 30 + 1, day % 360 / 30 == 1 ? 28 : 30)};
  date.year = day / year_days_;
  return instant + (to_day(date).value_or(0) - day) * seconds_per_day;
}

Instant CfTime::length(double from, double to) const {
  const Instant real = (*this)(to) - (*this)(from);
  return year_days_ == 365 && days_in(to - from) < 1.01 && real > seconds_per_day ? real - seconds_per_day : real;
}

}  // namespace aerofuse::io
