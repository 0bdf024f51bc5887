#pragma once

#include <functional>
#include <future>

namespace aerofuse {

/// The cores that this process may use.
int available_threads();

/// Runs `task(i)` for each i in [0, count) on up to `threads` threads, and rethrows the first failure by index.
/// These are plain threads, so each task may run OpenMP teams of its own.
void run_tasks(int count, int threads, const std::function<void(int)>& task);

/// Starts a task on a thread of its own. The result's destructor waits for it.
std::future<void> run_aside(std::function<void()> task);

/// Calls `make(i, slot)` for each i in [0, count) on up to `threads` threads, and `take(i, slot)` in order on this one.
/// The slot, which is under `threads`, is i's alone until it has been taken.
void make_and_take(int count, int threads, const std::function<void(int, int)>& make,
                   const std::function<void(int, int)>& take);

}  // namespace aerofuse
