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

/// Gives the exit status, which is 0 unless a fit has fallen short of converging.
class Action {
 public:
  template <class Work>
  Action(Work work)
      : work_([work](const Invocation& call, Observer& observer) {
          if constexpr (std::is_void_v<decltype(work(call, observer))>) {
            work(call, observer);
            return 0;
          } else {
            return work(call, observer).fell_short ? 3 : 0;
          }
        }) {}

  int operator()(const Invocation& call, Observer& observer) const { return work_(call, observer); }

 private:
  std::function<int(const Invocation&, Observer&)> work_;
};

struct Command {
  std::string name;
  std::string summary;
  Operand operand;
  unsigned groups;                       ///< of settings
  std::vector<std::string> extra_flags;  ///< single settings, and "at" and "json"
  Action run;

  [[nodiscard]] bool takes(std::string_view flag) const;
  [[nodiscard]] bool takes_config() const;
};

std::vector<Command> commands();

}  // namespace aerofuse::cli
