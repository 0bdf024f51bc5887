#pragma once

// A command's flags, as --help, the man page and Python's docstrings show them.

#include "cli/commands.hpp"
#include "config/flags.hpp"

namespace aerofuse::cli {

struct FlagHelp {
  std::string name;
  std::string shape;
  std::string help;  ///< with the default in brackets
  std::string section;
  const config::Setting* setting = nullptr;  ///< null for at, config and json
};

/// By section, with the common ones first.
std::vector<FlagHelp> flags_of(const Command& command);

}  // namespace aerofuse::cli
