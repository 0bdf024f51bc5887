#pragma once

#include <functional>

#include "aerofuse/observer.hpp"
#include "core/flags.hpp"

namespace aerofuse::cli {

/// The words of a command line or of a call from Python, before any is understood.
struct Call {
  FlagWords flags;
  Words operands;  ///< a model, a run, or files
};

enum class Operand : std::uint8_t { none, model, folder, files };

struct Command {
  std::string name;
  std::string summary;
  Operand operand;
  unsigned bit;  ///< by which flags name it; 0 if it takes none
  /// Gives the exit status.
  std::function<int(const Flags&, const Words& operands, Observer&)> run;

  [[nodiscard]] bool takes(const Flag& flag) const { return (flag.commands & bit) != 0; }
  /// In the order of --help.
  [[nodiscard]] std::vector<Flag> flags() const;
  /// The call's flags must be ones that it takes. They win over its configuration.
  [[nodiscard]] Flags understand(const Call& call) const;
};

std::vector<Command> commands();

/// With the models that take it, and its default.
std::string help_of(const Flag& flag);
std::string title_of(Section section);

}  // namespace aerofuse::cli
