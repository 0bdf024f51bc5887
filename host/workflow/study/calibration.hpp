#pragma once

// Whether intervals hold where it matters: on dirty days, and for a site's mean over many days.

#include "workflow/study/scores.hpp"
#include "workflow/study/study.hpp"

namespace aerofuse::workflow {

struct Coverage {
  std::size_t count = 0;
  double share = NAN;  ///< NaN for a method without intervals
  double rmse = NAN;
};

/// By tenths of the predictions' means, lowest first.
std::array<Coverage, 10> coverage_by_tenth(std::span<const Scored> entries, double level);

/// The interval for the mean of some readings at one place, which are in order of date.
std::pair<double, double> interval_of_mean(std::span<const Scored> entries, std::span<const Instant> starts,
                                           double level);

/// Of each site's mean over a month, or over the whole run, where it has five readings or more.
Coverage coverage_of_means(std::span<const Scored> entries, std::span<const HeldOut> rows, bool by_month, double level);

}  // namespace aerofuse::workflow
