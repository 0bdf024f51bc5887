#pragma once

// How long this process would take on more cores than the machine has.

#include <sched.h>

#include <atomic>
#include <chrono>
#include <ctime>
#include <filesystem>
#include <fstream>
#include <thread>

namespace aerofuse {

/// The work is held to one core, where the threads that are ready share it evenly. So while n are ready, it goes n
/// times as slowly as it would with a core for each. A thread on another core counts them. Time when none is ready, as
/// when all wait for the disk, counts in full. Threads that wait must sleep, and not spin.
class IdealClock {
 public:
  explicit IdealClock(int cores) : cores_(cores), watcher_([this](const std::stop_token& stop) { watch(stop); }) {
    hold_to(0);
  }

  [[nodiscard]] double seconds() const { return seconds_; }
  /// Of those, when one thread ran alone, or none.
  [[nodiscard]] double serial_seconds() const { return serial_; }

 private:
  static double now(clockid_t clock) {
    timespec time{};
    clock_gettime(clock, &time);
    return static_cast<double>(time.tv_sec) + 1e-9 * static_cast<double>(time.tv_nsec);
  }

  /// The calling thread, and those that it starts, to one of the cores that it may use.
  static void hold_to(int rank) {
    cpu_set_t cores;
    sched_getaffinity(0, sizeof(cores), &cores);
    for (int core = 0; core < CPU_SETSIZE; ++core) {
      if (CPU_ISSET(core, &cores) && rank-- != 0) CPU_CLR(core, &cores);
    }
    sched_setaffinity(0, sizeof(cores), &cores);
  }

  /// Besides the one that asks.
  static int ready_threads() {
    int ready = -1;
    for (const auto& task : std::filesystem::directory_iterator("/proc/self/task")) {
      std::string line;
      std::getline(std::ifstream(task.path() / "stat"), line);
      ready += line.find(") R ") != std::string::npos ? 1 : 0;
    }
    return ready;
  }

  void watch(const std::stop_token& stop) {
    hold_to(1);
    for (double before = now(CLOCK_MONOTONIC); !stop.stop_requested();) {
      std::this_thread::sleep_for(std::chrono::microseconds(200));
      const int ready = std::clamp(ready_threads(), 1, cores_);
      const double passed = now(CLOCK_MONOTONIC) - before;
      before += passed;
      seconds_ += passed / ready;
      serial_ += ready == 1 ? passed : 0;
    }
  }

  int cores_;
  std::atomic<double> seconds_ = 0;
  std::atomic<double> serial_ = 0;
  std::jthread watcher_;
};

}  // namespace aerofuse
