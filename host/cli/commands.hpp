#pragma once

#include <functional>
#include <string>
#include <vector>

#include "aerofuse/aerofuse.hpp"

namespace aerofuse::cli {

/// What the command line gave.
struct Invocation {
  Options options;
  std::vector<std::string> given;     ///< the names of the flags on it
  std::vector<std::string> operands;  ///< files, or a run
  std::string points;
  bool json = false;
};

enum class Operand : std::uint8_t { none, model, folder, files };

struct Command {
  std::string name;
  std::string summary;
  Operand operand;
  unsigned groups;                       ///< of settings
  std::vector<std::string> extra_flags;  ///< single settings, and "at" and "json"
  std::function<void(const Invocation&, Observer&)> run;

  [[nodiscard]] bool takes(std::string_view flag) const;
  [[nodiscard]] bool takes_config() const;
};

std::vector<Command> commands();

}  // namespace aerofuse::cli
