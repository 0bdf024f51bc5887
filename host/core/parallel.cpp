#include "core/parallel.hpp"

#include <omp.h>

#include <algorithm>
#include <atomic>
#include <chrono>
#include <exception>
#include <future>
#include <utility>
#include <vector>
#include "core/operation.hpp"

namespace aerofuse {

namespace {

thread_local int spare = 1;

/// A helper hears of a request to stop only through the thread that waits for it.
void wait_in_touch(const std::future<void>& helper) {
  while (helper.wait_for(std::chrono::milliseconds(50)) == std::future_status::timeout) {
    if (Operation* operation = Operation::current()) operation->poll();
  }
}

void rethrow_first(const std::vector<std::exception_ptr>& failures) {
  for (const auto& failure : failures) {
    if (failure) std::rethrow_exception(failure);
  }
}

}  // namespace

int available_threads() { return omp_get_max_threads(); }

std::future<void> run_aside(std::function<void()> task) {
  return std::async(std::launch::async, [operation = Operation::current(), task = std::move(task)] {
    Operation::join(operation);
    task();
  });
}

void SideJobs::add(std::function<void()> job) {
  jobs_.push_back(at_once_ ? run_aside(std::move(job)) : std::async(std::launch::deferred, std::move(job)));
}

void SideJobs::finish() {
  for (std::future<void>& job : std::exchange(jobs_, {})) {
    wait_in_touch(job);
    job.get();
  }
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

SpareThreads::SpareThreads(int threads) : before_(std::exchange(spare, std::max(threads, 1))) {}

SpareThreads::~SpareThreads() { spare = before_; }

int spare_threads() { return spare; }

void share_runs(long count, const std::function<void(long, long)>& task) {
  constexpr long run = 4096;
  if (spare == 1 || count < 4 * run) return task(0, count);
  share_out(static_cast<int>((count + run - 1) / run), [&](int k) { task(k * run, std::min((k + 1) * run, count)); });
}

void share_out(int count, const std::function<void(int)>& task) {
  const int threads = spare;
  if (threads == 1 || count <= 1) {
    for (int index = 0; index < count; ++index) task(index);
    return;
  }
  pulse();
  const SpareThreads alone(1);
  std::vector<std::exception_ptr> failures(count);
#pragma omp parallel for schedule(dynamic) num_threads(threads)
  for (int index = 0; index < count; ++index) {
    try {
      task(index);
    } catch (...) {
      failures[index] = std::current_exception();
    }
  }
  rethrow_first(failures);
}

void run_tasks(int count, int threads, const std::function<void(int)>& task) {
  std::vector<std::exception_ptr> failures(count);
  std::atomic<int> next = 0;
  const auto work = [&, each = spare / std::max(std::min(count, threads), 1)] {
    const SpareThreads own(each);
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
    std::vector<std::future<void>> helpers;
    for (int helper = 1; helper < std::min(count, threads); ++helper) helpers.push_back(run_aside(work));
    work();
    for (const std::future<void>& helper : helpers) wait_in_touch(helper);
  }
  rethrow_first(failures);
}

}  // namespace aerofuse
