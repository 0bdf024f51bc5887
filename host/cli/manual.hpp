#pragma once

// The man page and the shell's completion, made from the tables that make --help.

#include "cli/commands.hpp"

namespace aerofuse::cli {

std::string man_page(const std::vector<Command>& commands);
std::string bash_completion(const std::vector<Command>& commands);

}  // namespace aerofuse::cli
