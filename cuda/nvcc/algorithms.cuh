#pragma once

// Thrust and CUB. They take nvcc ten seconds for each architecture, so only the files that use them include this.

#include <thrust/execution_policy.h>

#include <cub/warp/warp_reduce.cuh>
#include <platform.cuh>

namespace aerofuse::cuda {

/// Calls `algorithm` with Thrust's execution policy for a stream.
template <class Algorithm>
void with_thrust(cudaStream_t stream, const Algorithm& algorithm) {
  algorithm(thrust::cuda::par.on(stream));
}

}  // namespace aerofuse::cuda
