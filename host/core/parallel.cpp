#include "core/parallel.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <vector>
#include "core/operation.hpp"

namespace aerofuse {

int available_threads() { return omp_get_max_threads(); }

std::future<void> run_aside(std::function<void()> task) {
  return std::async(std::launch::async, [operation = Operation::current(), task = std::move(task)] {
    Operation::join(operation);
    task();
  });
}

void make_and_take(int count, int threads, const std::function<void(int, int)>& make,
                   const std::function<void(int, int)>& take) {
  std::vector<std::future<void>> making(threads);
  for (int index = -threads; index < count; ++index) {
    const int slot = (index + threads) % threads;
    if (index >= 0) {
      threads > 1 ? making[slot].get() : make(index, slot);
      take(index, slot);
    }
    if (const int next = index + threads; threads > 1 && next < count)
      making[slot] = run_aside([&make, next, slot] { make(next, slot); });
  }
}

void run_tasks(int count, int threads, const std::function<void(int)>& task) {
  std::vector<std::exception_ptr> failures(count);
  std::atomic<int> next = 0;
  const auto work = [&] {
    for (int index = next++; index < count; index = next++) {
      try {
        pulse();
        task(index);
      } catch (...) {
        failures[index] = std::current_exception();
      }
    }
  };
  {
    Operation* operation = Operation::current();
    std::vector<std::future<void>> helpers;
    for (int helper = 1; helper < std::min(count, threads); ++helper) helpers.push_back(run_aside(work));
    work();
    // The helpers hear of a request to stop only through this thread.
    for (const std::future<void>& helper : helpers) {
      while (helper.wait_for(std::chrono::milliseconds(50)) != std::future_status::ready) {
        if (operation != nullptr) operation->poll();
      }
    }
  }
  for (const auto& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

}  // namespace aerofuse
