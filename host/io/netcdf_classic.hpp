#pragma once

#include <string>

#include "core/file.hpp"

namespace aerofuse::io {

/// Refuses a classic NetCDF file (CDF-1, 2 or 5) that is shorter than its header says, or whose header is damaged.
/// netCDF-C would read what is missing as zeros.
void check_classic_length(const File& file, const std::string& name);

}  // namespace aerofuse::io
