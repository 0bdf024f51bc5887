#include "cli/console.hpp"

#include <fmt/core.h>
#include <unistd.h>

#include <algorithm>
#include <atomic>
#include <csignal>
#include <ctime>

namespace aerofuse::cli {
namespace {

/// `timeout` and batch systems signal the process and then its group, so signals this close together are one request.
constexpr double seconds_of_one_request = 2;

std::atomic<double> requested_at = -1;
static_assert(decltype(requested_at)::is_always_lock_free);

extern "C" void request_stop(int /*signal*/) {
  timespec clock{};
  clock_gettime(CLOCK_MONOTONIC, &clock);
  const double now = static_cast<double>(clock.tv_sec) + 1e-9 * static_cast<double>(clock.tv_nsec);
  double first = -1;
  if (!requested_at.compare_exchange_strong(first, now) && now - first > seconds_of_one_request) _exit(130);
}

}  // namespace

void print_line(std::FILE* stream, std::string_view text) {
  std::string line(text);
  std::ranges::replace_if(
      line, [](unsigned char c) { return (c < ' ' && c != '\n') || c == 0x7F; }, '?');
  line += '\n';
  std::fwrite(line.data(), 1, line.size(), stream);
}

Console::Console(bool quiet) : quiet_(quiet), terminal_(isatty(STDERR_FILENO) != 0) {
  std::signal(SIGINT, request_stop);
  std::signal(SIGTERM, request_stop);
  // A limit on file size is then a write that fails, with a message.
  std::signal(SIGXFSZ, SIG_IGN);
}

bool Console::stop_requested() { return requested_at >= 0; }

void Console::clear_bar() {
  if (bar_shown_) std::fputs("\r\x1B[K", stderr);
  bar_shown_ = false;
}

void Console::note(std::string_view text) {
  clear_bar();
  if (!quiet_) print_line(stderr, text);
}

void Console::warn(std::string_view text) {
  clear_bar();
  print_line(stderr, fmt::format("warning: {}", text));
}

void Console::progress(std::string_view phase, double done, double total) {
  if (phase != phase_) {
    phase_ = phase;
    meter_ = {};
    in_phase_.lap();
  }
  meter_.update(done, total);
  if (quiet_ || since_shown_.seconds() < (terminal_ ? 0.1 : 15)) return;
  since_shown_.lap();
  const double share = meter_.share();
  const std::string status = meter_.status(in_phase_.seconds());
  if (!terminal_) return print_line(stderr, fmt::format("{}: {}", phase, status));
  constexpr int width = 30;
  std::fputs(fmt::format("\r{:<14} [{:<{}}] {}\x1B[K", phase, std::string(static_cast<std::size_t>(share * width), '#'),
                         width, status)
                 .c_str(),
             stderr);
  bar_shown_ = true;
}

}  // namespace aerofuse::cli
