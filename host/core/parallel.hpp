#pragma once

#include <functional>
#include <future>
#include <vector>

namespace aerofuse {

/// The cores that this process may use.
int available_threads();

/// Runs `task(i)` for each i in [0, count) on up to `threads` threads, and rethrows the first failure by index.
/// These are plain threads, so each task may run OpenMP teams of its own.
void run_tasks(int count, int threads, const std::function<void(int)>& task);

/// While it lives, loops deep in this thread's work may be shared out among so many threads. Without one they have one.
/// `run_tasks` divides them among its tasks.
class SpareThreads {
 public:
  explicit SpareThreads(int threads);
  SpareThreads(const SpareThreads&) = delete;
  SpareThreads& operator=(const SpareThreads&) = delete;
  ~SpareThreads();

 private:
  int before_;
};

int spare_threads();

/// As `run_tasks`, on the spare threads. They are kept between calls, so the tasks may be short. They start no threads.
void share_out(int count, const std::function<void(int)>& task);
/// Likewise for runs of items that take next to no time each: `task(first, end)`.
void share_runs(long count, const std::function<void(long, long)>& task);

/// Starts a task on a thread of its own. The result's destructor waits for it.
std::future<void> run_aside(std::function<void()> task);

/// Work that goes on beside the caller's. Its destructor waits for the jobs that have begun.
class SideJobs {
 public:
  /// Unless they run `at_once`, they wait for `finish`, and run there in order.
  explicit SideJobs(bool at_once) : at_once_(at_once) {}

  void add(std::function<void()> job);
  /// Rethrows the first failure.
  void finish();

 private:
  bool at_once_;
  std::vector<std::future<void>> jobs_;
};

/// Calls `make(i, slot)` for each i in [0, count) on up to `threads` threads, and `take(i, slot)` in order on this one.
/// The slot, which is under `threads`, is i's alone until it has been taken.
void make_and_take(int count, int threads, const std::function<void(int, int)>& make,
                   const std::function<void(int, int)>& take);

}  // namespace aerofuse
