#include "cli/console.hpp"

#include <gtest/gtest.h>
#include <unistd.h>

#include <csignal>
#include <thread>

namespace aerofuse::cli {
namespace {

[[noreturn]] void signal_twice(std::chrono::milliseconds pause) {
  Console console(true);
  std::raise(SIGTERM);
  std::this_thread::sleep_for(pause);
  std::raise(SIGTERM);
  _exit(console.stop_requested() ? 0 : 1);
}

TEST(ConsoleDeathTest, OnlyALaterSignalEndsTheProgramAtOnce) {
  EXPECT_EXIT(signal_twice(std::chrono::milliseconds(1)), testing::ExitedWithCode(0), "");
  EXPECT_EXIT(signal_twice(std::chrono::milliseconds(2100)), testing::ExitedWithCode(130), "");
}

}  // namespace
}  // namespace aerofuse::cli
