#pragma once

#include "core/archive.hpp"
#include "data/readings.hpp"

namespace aerofuse::io {

/// All that a model sees, so that a run folder can predict without its inputs.
void archive_problem(Archive& archive, Problem& problem);

}  // namespace aerofuse::io
