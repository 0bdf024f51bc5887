#pragma once

#include "cpu/kernels.hpp"

namespace aerofuse::cpu {

/// mu + C alpha, at the cell `index` of the packed arrays.
inline float level_at(const Pass& pass, int day, std::size_t index) {
  float level = pass.means.level[day];
  for (std::size_t k = 0; k < pass.data.covariates.size(); ++k) {
    level += pass.means.offset.covariates[k] * pass.data.covariates[k].data()[index];
  }
  return level;
}

/// Adds the sums over a day's readings. They are few, so this is plain code.
void add_reading_sums(const Pass& pass, int day);

}  // namespace aerofuse::cpu
