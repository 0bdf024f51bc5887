#pragma once

#include <map>

#include "cli/commands.hpp"

namespace aerofuse::cli {

/// The words of a command line or of a call from Python, before any is understood.
struct Words {
  std::map<std::string, std::vector<std::string>> flags;
  std::string config;
  Invocation call;
};

/// The flags must be ones that the command takes. They win over the configuration.
Invocation understand(const Command& command, Words words);

}  // namespace aerofuse::cli
