#pragma once

// Stands in for cuda/nvcc/algorithms.cuh.

#include <platform.cuh>

namespace aerofuse::cuda::cub {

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

}  // namespace aerofuse::cuda::cub
