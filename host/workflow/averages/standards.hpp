#pragma once

// The US national ambient air quality standards, by 40 CFR 50. Sections are those of its appendix N for PM2.5, and of
// its appendix U for ozone.

#include "data/pollutants.hpp"
#include "workflow/averages/monitoring.hpp"
#include "workflow/averages/periods.hpp"

namespace aerofuse::workflow {

struct Standard {
  std::string_view name;
  std::string_view title;
  const data::Pollutant& pollutant;
  std::string_view statistic;
  std::string_view within;  ///< the --period that the statistic is taken over; these are averaged by year
  double level;
  double last_digit;  ///< of a design value

  static const Standard& named(const std::string& name);
  /// Refuses a run of another pollutant or daily statistic, and warns if it cannot tell.
  void check(const Monitoring& run, Observer& observer) const;
  /// The three years in a row that the monitors cover best. A day of `gaps` counts against its year.
  [[nodiscard]] Window window(const Timeline& steps, const data::Exclusions& gaps, const Flags& flags,
                              Observer& observer) const;
};

/// A standard in a run's units.
class DesignValue {
 public:
  /// Where a run states no units, its `typical` value tells ppm from ppb. `threshold` replaces the standard's level.
  DesignValue(const Standard& standard, std::string units, double typical, std::optional<double> threshold,
              Observer& observer);

  struct Verdict {
    double value;  ///< before any rounding
    bool exceeds;
  };
  /// From the statistic in each of the window's years.
  [[nodiscard]] Verdict of(const Window& window, std::span<const double> years) const;

  double level;

 private:
  [[nodiscard]] double rounded(double value) const;
  [[nodiscard]] bool exceeds(double value) const { return rounded(value) > level + 1e-3 * last_digit_; }

  bool is_ozone_;
  double last_digit_ = 0;  ///< 0 if the units cannot be converted
};

}  // namespace aerofuse::workflow
