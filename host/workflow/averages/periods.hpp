#pragma once

// The periods that a run is averaged over, and the forms of the US standards.

#include "aerofuse/options.hpp"
#include "workflow/averages/statistic.hpp"

namespace aerofuse::workflow {

/// By --period, or else the run's own steps, cut to the run and to --from and --to.
Timeline periods_for(const Timeline& steps, const Options& options);

/// A result is the weighted mean of a statistic over these parts.
struct Window {
  DateRange whole;
  std::vector<std::pair<DateRange, double>> parts;
};

/// A national ambient air quality standard, by 40 CFR 50.
struct Standard {
  std::string_view name;
  std::string_view title;
  std::string_view statistic;
  std::string_view within;  ///< the --period that the statistic is taken over; these are averaged by year
  double level;
  std::string_view units;

  static const Standard& named(const std::string& name);
  /// The last three years that the run covers about as well as any.
  [[nodiscard]] Window window(const Timeline& steps, Options options, Observer& observer) const;
  /// Where a run states no units, its `typical` value tells ppm from ppb.
  [[nodiscard]] double level_in(const std::string& run_units, double typical, Observer& observer) const;
};

}  // namespace aerofuse::workflow
