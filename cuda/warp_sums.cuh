#pragma once

#include <algorithms.cuh>

#include "cells.cuh"

namespace aerofuse::cuda {

/// The sum of a value over a whole warp, in a fixed order, in the warp's first thread.
template <int Warps>
struct WarpSums {
  typename cub::WarpReduce<double>::TempStorage storage[Warps];  // NOLINT(modernize-avoid-c-arrays)

  __device__ double sum(double value) {
    return cub::WarpReduce<double>(storage[threadIdx.x / warp_threads]).Sum(value);
  }
};

}  // namespace aerofuse::cuda
