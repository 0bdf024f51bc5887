#pragma once

// Which of the doubtful readings and sites are suspect. The air itself can be extreme, so a monitor has the benefit of
// the doubt, and even a suspect one is believed about its own place. A sensor has many others to stand in for it.

#include "models/fusion/screening/errors.hpp"

namespace aerofuse::models::fusion {

struct Limits {
  double least_error;      ///< of a reading, in standard deviations
  double error_per_count;  ///< and at least (this x the site's readings)^(1/5), where the tail of a t(5) has it
  double ratio;            ///< of a reading to what was expected
  double ratio_in_smoke;   ///< where other sites nearby are far above their usual too
  double ratio_in_spell;   ///< where the site's own readings before or after are
  double level_error;
  double level_ratio;
  double spread;  ///< of a site's errors, to that of its neighbours'
  bool believed;  ///< about its own place, though suspect
};

constexpr Limits monitor_limits{5, 300, 2.5, 10, 25, 6, 2.4, 4, true};
constexpr Limits sensor_limits{4, 0, 2, 6, 10, 4, 1.8, 3, false};

void judge(const Instruments& instruments, const Errors& errors, const Limits& limits, Faults& faults);

}  // namespace aerofuse::models::fusion
