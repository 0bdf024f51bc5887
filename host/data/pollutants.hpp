#pragma once

// What was measured, as far as names and codes tell.

#include <optional>
#include <string>
#include <string_view>

#include "data/local_days.hpp"

namespace aerofuse::data {

/// "pm25", "pm10", "o3", "no2", "so2" or "co", from a name such as "PM2.5 - Local Conditions" or from a code of AQS.
/// Empty for anything else, and for a part of one, such as "Sulfate PM2.5".
std::string pollutant_in(std::string_view name);

/// What a day of its hours is usually reported as: the 8-hour maximum for ozone, and else the mean.
inline Daily usual_daily(std::string_view pollutant) {
  return pollutant == "o3" ? Daily::eight_hour_maximum : Daily::mean;
}

/// The least day's value that exceeds the US standard: 35.5 ug/m3 for a mean of PM2.5, and 0.071 ppm for an 8-hour
/// maximum of ozone. Where there are no units, a `typical` value tells ppm from ppb.
std::optional<double> least_exceedance(const std::string& pollutant, Daily daily, const std::string& units,
                                       double typical);

}  // namespace aerofuse::data
