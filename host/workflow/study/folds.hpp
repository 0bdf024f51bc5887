#pragma once

#include <string>
#include <vector>

#include "data/readings.hpp"

namespace aerofuse::workflow {

struct Folds {
  std::vector<std::string> names;
  std::vector<int> of_row;  ///< -1 for a reading that is always fitted, and never scored
};

/// Refuses a --folds that is malformed.
void check_folds(const std::string& kind);

/// Depends on where and when the readings are, never on their values. Monitors within 100 m of each other count as
/// one place, and leave together.
Folds make_folds(const Readings& readings, const std::string& kind, std::uint32_t seed);

}  // namespace aerofuse::workflow
