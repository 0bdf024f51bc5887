#pragma once

#include <string>
#include <string_view>

#include "core/calendar.hpp"

namespace aerofuse::io {

/// A CF time axis, such as "hours since 1900-01-01 00:00:00". Its refusals are clauses, for `in_file`.
class CfTime {
 public:
  /// The calendar of 360 days has real months, but no real days, so it is refused unless the caller `takes_months`.
  CfTime(std::string_view units, std::string_view calendar, bool takes_months = false);

  /// To the nearest minute, since times stored as floats are no better.
  Instant operator()(double value) const;

  /// From one value to another. A calendar with no 29 February has no day of 48 hours.
  [[nodiscard]] Instant length(double from, double to) const;
  [[nodiscard]] bool has_thirty_day_months() const { return year_days_ == 360; }
  [[nodiscard]] double days_in(double amount) const {
    return amount * (unit_seconds_ / seconds_per_day + 30 * unit_months_);
  }
  /// How far the origin's clock is ahead of UTC.
  [[nodiscard]] Instant zone() const { return zone_; }

 private:
  int year_days_ = 0;  ///< where every year has as many
  bool julian_ = false;
  bool absolute_ = false;  ///< CDO's: the number is the date, as 20040601.5
  Instant zone_ = 0;
  double unit_seconds_ = 0;
  int unit_months_ = 0;
  Date origin_{};
  Day origin_day_ = 0;  ///< in a calendar without leap years, since the year 0
  int origin_seconds_ = 0;
};

}  // namespace aerofuse::io
