#pragma once

#include "aerofuse/options.hpp"
#include "models/model.hpp"

namespace aerofuse::workflow {

/// A simulated problem that never touches the disk.
Problem simulated_problem(const Options& options);

}  // namespace aerofuse::workflow
