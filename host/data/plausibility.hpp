#pragma once

// Values that are far outside the physical range. With no units to go by, they are judged against the median.

#include <span>

#include "aerofuse/observer.hpp"
#include "data/readings.hpp"
#include "data/settings.hpp"

namespace aerofuse::data {

class UsualRange {
 public:
  /// `most` is in medians. Below zero it reaches only a few, unless many values are there.
  UsualRange(std::vector<double> sample, double most);

  /// A run of nines, far above the median.
  [[nodiscard]] bool is_code(double value) const;
  /// Further than any instrument's noise.
  [[nodiscard]] bool is_far_below_zero(double value) const { return median_ > 0 && value < 4 * least_ * median_; }
  [[nodiscard]] bool excludes(double value) const;
  [[nodiscard]] double median() const { return median_; }

 private:
  double most_;
  double least_ = 0;
  double median_ = 0;
};

/// Sets aside the readings that cannot be air, and warns of those and of any others that are far out.
void check_readings(Readings& readings, Observer& observer);
/// Sets aside a few readings whose dates lie far from all the others', as a mistyped year does. --from or --to keeps
/// them.
void check_dates(Readings& readings, const ReadSettings& settings, Observer& observer);
/// Makes a grid's codes missing, and warns of those and of any other values that are far out.
void check_cells(Grid& grid, Observer& observer);

/// Makes the codes among some cells missing. Returns how many there were.
std::size_t blank_codes(std::span<float> values);
std::string describe_codes(const std::string& grid, std::size_t count);

}  // namespace aerofuse::data
