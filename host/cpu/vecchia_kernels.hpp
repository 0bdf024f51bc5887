#pragma once

#include "backend/vecchia.hpp"

namespace aerofuse::cpu {

/// Rows `first` to `end` of U, into `weights`, which holds all rows. Each vector lane takes one row's small factor.
void factor_rows(const backend::VecchiaSpec& spec, const backend::DailyLaw& law, int first, int end, float* weights);

}  // namespace aerofuse::cpu
