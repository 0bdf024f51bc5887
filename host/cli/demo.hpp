#pragma once

#include "cli/commands.hpp"

namespace aerofuse::cli {

/// Simulates a small region in data/, and fits it by the default model and, in run/, by the model that it came from.
void run_demo(const Flags& given, Observer& observer);

}  // namespace aerofuse::cli
