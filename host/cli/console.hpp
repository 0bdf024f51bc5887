#pragma once

#include <string>

#include "aerofuse/observer.hpp"
#include "cli/phase_meter.hpp"
#include "core/stopwatch.hpp"

namespace aerofuse::cli {

/// Speaks on standard error: with a bar on a terminal, and with a line now and then in a log.
class Console final : public Observer {
 public:
  /// From here on, SIGINT and SIGTERM ask the work to stop. One that comes two seconds after the first ends the program
  /// at once.
  explicit Console(bool quiet);
  Console(const Console&) = delete;
  Console& operator=(const Console&) = delete;
  ~Console() override { clear_bar(); }

  void note(std::string_view text) override;
  void warn(std::string_view text) override;
  void progress(std::string_view phase, double done, double total) override;
  bool stop_requested() override;

 private:
  void clear_bar();

  bool quiet_;
  bool terminal_;
  bool bar_shown_ = false;
  std::string phase_;
  PhaseMeter meter_;
  Stopwatch in_phase_;
  Stopwatch since_shown_;
};

/// Writes a line, with the control characters of users' text made harmless to a terminal.
void print_line(std::FILE* stream, std::string_view text);

}  // namespace aerofuse::cli
