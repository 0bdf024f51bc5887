#pragma once

// Stands in for cuda/nvcc/algorithms.cuh. Thrust is the toolkit's own.

#include <thrust/execution_policy.h>

#include <platform.cuh>

namespace aerofuse::cuda {

template <class Algorithm>
void with_thrust(cudaStream_t stream, const Algorithm& algorithm) {
  emulator::run_library_call(stream, [&] { algorithm(thrust::device); });
}

namespace cub {

/// CUB's rule: all 32 threads take part, and only the first gets the sum.
template <class T>
class WarpReduce {
 public:
  struct TempStorage {};
  explicit WarpReduce(TempStorage& /*storage*/) {}

  T Sum(T value) {  // NOLINT(readability-identifier-naming)
    for (int distance = 1; distance < 32; distance *= 2) value += __shfl_down_sync(0xFFFFFFFFU, value, distance);
    return threadIdx.x % 32 == 0 ? value : NAN;
  }
};

}  // namespace cub
}  // namespace aerofuse::cuda
