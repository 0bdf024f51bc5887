#pragma once

// The library's Options are only another way to write the flags.

#include "aerofuse/options.hpp"
#include "core/flags.hpp"

namespace aerofuse::config {

/// A member counts as given if it differs from its default. Refuses values that are out of range.
Flags flags_of(const Options& options);
Options options_of(const Flags& flags);

}  // namespace aerofuse::config
