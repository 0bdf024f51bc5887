#pragma once

// Each reading's and each site's error when it is left out. Those in doubt are replaced by what the rest expect, so
// that a fault neither hides another nor makes a sound neighbour look wrong.

#include "models/fusion/likelihood/likelihood.hpp"
#include "models/fusion/screening/plain_rules.hpp"

namespace aerofuse::models::fusion {

struct RowError {
  double expected;  ///< on the data's scale, with the site's own level unless that is in doubt
  double at_own_level;
  double size;  ///< in standard deviations, about the site's own level
  bool doubted;
  double sd;  ///< of what is expected, on the instruments' scale
};

struct Errors {
  std::vector<RowError> of_rows;
  std::vector<double> of_sites;  ///< of their levels, in standard deviations; 0 unless in doubt
};

/// The design is of the instruments' network, and its z need not be the readings'.
Errors find_errors(const Instruments& instruments, const FirstLook& look, const Design& design, const Priors& priors,
                   const Values& values, const runtime::Machine& machine);

}  // namespace aerofuse::models::fusion
