#include <thrust/execution_policy.h>

#include "grouping.cuh"
#include "memory.cuh"

namespace aerofuse::cuda {
namespace {

/// Thrust's own would ask the driver, and wait for the whole device.
struct FromPool {
  using value_type = char;  // NOLINT(readability-identifier-naming)

  [[nodiscard]] char* allocate(std::ptrdiff_t bytes) const {
    void* memory = nullptr;
    check(cudaMallocFromPoolAsync(&memory, bytes, pool->pool(), stream), "allocate memory");
    return static_cast<char*>(memory);
  }
  void deallocate(char* memory, std::size_t /*bytes*/) const { cudaFreeAsync(memory, stream); }

  std::shared_ptr<Memory> pool;
  cudaStream_t stream;
};

}  // namespace

void group_by_key(const Grouping& grouping, cudaStream_t stream) {
  FromPool allocator{Memory::shared(), stream};
  group_with_thrust(thrust::cuda::par(allocator).on(stream), grouping);
}

}  // namespace aerofuse::cuda
