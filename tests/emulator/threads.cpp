// The emulator's threads: fibers, barriers, shuffles and shared memory.

#include <algorithm>
#include <array>
#include <boost/context/fiber.hpp>
#include <boost/context/protected_fixedsize_stack.hpp>
#include <deque>
#include <numeric>
#include <random>
#include <vector>

#include "emulator/device.hpp"

namespace aerofuse::emulator {

// NOLINTBEGIN(readability-identifier-naming,bugprone-throwing-static-initialization)
uint3 threadIdx;
uint3 blockIdx;
dim3 blockDim;
dim3 gridDim;
// NOLINTEND(readability-identifier-naming,bugprone-throwing-static-initialization)

namespace {

constexpr int warp = 32;

enum class State : std::uint8_t { ready, at_barrier, at_shuffle, done };

struct Thread {
  boost::context::fiber self;
  boost::context::fiber scheduler;
  State state = State::done;
  int barriers = 0;
  double offered = 0;
  int distance = 0;
  double received = 0;
};

// NOLINTNEXTLINE(bugprone-random-generator-seed): the same orders in every run
class Scheduler {
 public:
  std::string run_grid(const LaunchShape& shape, const std::function<void()>& body) {
    body_ = &body;
    fault.clear();
    gridDim = shape.grid;
    blockDim = shape.block;
    order_.resize(static_cast<std::size_t>(blockDim.x) * blockDim.y * blockDim.z);
    std::iota(order_.begin(), order_.end(), 0);
    while (threads_.size() < order_.size()) add_thread();
    // An allocation of the exact size, so that AddressSanitizer sees an overrun.
    shared = std::vector<unsigned char>(shape.shared_bytes);
    std::vector<std::size_t> blocks(static_cast<std::size_t>(gridDim.x) * gridDim.y * gridDim.z);
    std::iota(blocks.begin(), blocks.end(), 0);
    std::ranges::shuffle(blocks, random_);
    for (const std::size_t block : blocks) {
      blockIdx = coordinates(block, gridDim);
      run_block();
    }
    return fault;
  }

  void pause(State state) {
    current->state = state;
    Thread* thread = current;
    thread->scheduler = std::move(thread->scheduler).resume();
  }

  Thread* current = nullptr;
  std::vector<unsigned char> shared;
  std::string fault;
  int dropped_barrier = -1;

 private:
  static uint3 coordinates(std::size_t index, dim3 size) {
    return {static_cast<unsigned>(index % size.x), static_cast<unsigned>(index / size.x % size.y),
            static_cast<unsigned>(index / size.x / size.y)};
  }

  void add_thread() {
    Thread& thread = threads_.emplace_back();
    thread.self = {std::allocator_arg, boost::context::protected_fixedsize_stack(std::size_t{256} * 1024),
                   [this, &thread](boost::context::fiber&& scheduler) -> boost::context::fiber {
                     thread.scheduler = std::move(scheduler);
                     for (;;) {
                       (*body_)();
                       pause(State::done);
                     }
                   }};
  }

  void run_block() {
    std::ranges::fill(shared, 0xFF);  // NaN, as a float or a double
    for (const int index : order_) {
      threads_[index].state = State::ready;
      threads_[index].barriers = 0;
    }
    std::ranges::shuffle(order_, random_);
    do {
      for (const int index : order_) {
        current = &threads_[index];
        if (current->state != State::ready) continue;
        threadIdx = coordinates(index, blockDim);
        current->self = std::move(current->self).resume();
      }
    } while (release_shuffles() || release_barrier());
  }

  bool release_shuffles() {
    bool released = false;
    for (std::size_t first = 0; first < order_.size(); first += warp) {
      const std::size_t end = std::min(first + warp, order_.size());
      int waiting = 0;
      for (std::size_t i = first; i < end; ++i) waiting += threads_[i].state == State::at_shuffle ? 1 : 0;
      if (waiting != 0 && waiting != warp) fault = "a thread named in a shuffle's mask did not reach it";
      for (std::size_t i = first; i < end; ++i) {
        Thread& thread = threads_[i];
        if (thread.state != State::at_shuffle) continue;
        thread.received = threads_[i + thread.distance < end ? i + thread.distance : i].offered;
        thread.state = State::ready;
        released = true;
      }
    }
    return released;
  }

  bool release_barrier() {
    std::size_t waiting = 0;
    for (const int index : order_) {
      if (threads_[index].state != State::at_barrier) continue;
      threads_[index].state = State::ready;
      ++waiting;
    }
    if (waiting == 0) return false;
    if (waiting != order_.size()) fault = "a thread left its block while others waited at a barrier";
    std::ranges::shuffle(order_, random_);
    return true;
  }

  std::deque<Thread> threads_;
  std::vector<int> order_;
  const std::function<void()>* body_ = nullptr;
  std::minstd_rand random_;
};

/// Never destroyed: unwinding a fiber's stack would confuse AddressSanitizer.
Scheduler& scheduler() {
  static auto* const instance = new Scheduler();
  return *instance;
}

}  // namespace

std::string run_grid(const LaunchShape& shape, const std::function<void()>& thread) {
  return scheduler().run_grid(shape, thread);
}

void block_barrier() {
  if (scheduler().current->barriers++ != scheduler().dropped_barrier) scheduler().pause(State::at_barrier);
}

double shuffle_down(unsigned mask, double value, int distance) {
  if (mask != 0xFFFFFFFFU) scheduler().fault = "only shuffles of whole warps are emulated";
  Thread* thread = scheduler().current;
  thread->offered = value;
  thread->distance = distance;
  scheduler().pause(State::at_shuffle);
  return thread->received;
}

void* shared_memory(std::size_t bytes) {
  if (bytes > scheduler().shared.size()) {
    scheduler().fault = "a kernel uses more shared memory than its launch gave it";
    scheduler().shared.resize(bytes);
  }
  return scheduler().shared.data();
}

void drop_barrier(int index) { scheduler().dropped_barrier = index; }

}  // namespace aerofuse::emulator
