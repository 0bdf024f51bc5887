#pragma once

// Values that are far outside the physical range. With no units to go by, they are judged against the median.

#include "aerofuse/observer.hpp"
#include "data/readings.hpp"

namespace aerofuse::data {

class UsualRange {
 public:
  /// `most` is in medians. Below zero it reaches only a few, unless many values are there.
  UsualRange(std::vector<double> sample, double most);

  /// A run of nines, far above the median.
  [[nodiscard]] bool is_code(double value) const;
  [[nodiscard]] bool excludes(double value) const;
  [[nodiscard]] double median() const { return median_; }

 private:
  double most_;
  double least_ = 0;
  double median_ = 0;
};

void warn_of_wild_readings(const Readings& readings, Observer& observer);
void warn_of_wild_cells(const Grid& grid, Observer& observer);

}  // namespace aerofuse::data
