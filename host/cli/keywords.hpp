#pragma once

// Messages name flags and commands as the command line has them. Here they are worded for Python.

#include "core/flags.hpp"

namespace aerofuse::cli {

std::string keyword_of(const Flag& flag);

/// For someone who typed `variable=` and not `--variable`. What stands in quotes is the user's own text, and stays. A
/// path that starts with `scratch` is a temporary folder, which they know as `run`.
std::string in_keywords(std::string_view text, std::string_view scratch);

}  // namespace aerofuse::cli
