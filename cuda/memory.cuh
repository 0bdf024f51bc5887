#pragma once

// The memory that all work shares: a pool on the device, and page-locked buffers through which every copy goes.

#include <mutex>
#include <vector>

#include "runtime.cuh"

namespace aerofuse::cuda {

using Pinned = Owned<void*, cudaFreeHost>;

inline Pinned pinned(std::size_t bytes) {
  void* memory = nullptr;
  check(cudaHostAlloc(&memory, bytes, cudaHostAllocDefault), "allocate pinned memory");
  return Pinned(memory);
}

/// The pool keeps what is freed, so the driver is asked for memory only when more is in use than ever before.
class Memory {
 public:
  static constexpr std::size_t buffer_bytes = std::size_t{1} << 22U;

  /// The one that there is. It gives the card's memory back when its last holder goes.
  static std::shared_ptr<Memory> shared() {
    static std::mutex mutex;
    static std::weak_ptr<Memory> only;
    const std::scoped_lock lock(mutex);
    std::shared_ptr<Memory> found = only.lock();
    if (!found) only = found = std::make_shared<Memory>();
    return found;
  }

  Memory() {
    cudaMemPoolProps properties{};
    properties.allocType = cudaMemAllocationTypePinned;
    properties.location = {cudaMemLocationTypeDevice, 0};
    cudaMemPool_t made = nullptr;
    check(cudaMemPoolCreate(&made, &properties), "make a pool of memory");
    pool_.reset(made);
    std::uint64_t kept = UINT64_MAX;
    check(cudaMemPoolSetAttribute(made, cudaMemPoolAttrReleaseThreshold, &kept), "make a pool of memory");
  }

  [[nodiscard]] cudaMemPool_t pool() const { return pool_.get(); }

  /// What the pool holds and does not use.
  [[nodiscard]] std::size_t idle_bytes() const {
    std::uint64_t held = 0;
    std::uint64_t used = 0;
    check(cudaMemPoolGetAttribute(pool(), cudaMemPoolAttrReservedMemCurrent, &held), "query the device's memory");
    check(cudaMemPoolGetAttribute(pool(), cudaMemPoolAttrUsedMemCurrent, &used), "query the device's memory");
    return held - std::min(held, used);
  }

  Pinned take_buffer() {
    const std::scoped_lock lock(mutex_);
    if (idle_.empty()) return pinned(buffer_bytes);
    Pinned last = std::move(idle_.back());
    idle_.pop_back();
    return last;
  }
  void give_back(Pinned buffer) {
    const std::scoped_lock lock(mutex_);
    idle_.push_back(std::move(buffer));
  }
  void stock_buffers(std::size_t count) {
    const std::scoped_lock lock(mutex_);
    while (idle_.size() < count) idle_.push_back(pinned(buffer_bytes));
  }

 private:
  Owned<cudaMemPool_t, cudaMemPoolDestroy> pool_;
  std::mutex mutex_;
  std::vector<Pinned> idle_;
};

}  // namespace aerofuse::cuda
