#pragma once

#include <functional>

namespace aerofuse {

/// The cores that this process may use.
int available_threads();

/// Runs `task(i)` for each i in [0, count) on up to `threads` threads, and rethrows the first failure by index.
/// These are plain threads, so each task may run OpenMP teams of its own.
void run_tasks(int count, int threads, const std::function<void(int)>& task);

}  // namespace aerofuse
