#pragma once

#include "core/flags.hpp"
#include "models/model.hpp"

namespace aerofuse::workflow {

/// A simulated problem that never touches the disk.
Problem simulated_problem(const Flags& flags);
/// That of --size, if it is given.
Shape size_or(const Flags& flags, Shape usual);

}  // namespace aerofuse::workflow
