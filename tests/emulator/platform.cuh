#pragma once

// Stands in for cuda/nvcc/platform.cuh, so that the real .cu files compile as C++ and run on the emulator.
// The runtime's declarations and cuRAND's Philox are the toolkit's own.

// NOLINTBEGIN(bugprone-reserved-identifier,readability-identifier-naming)
#define __launch_bounds__(...)
#define QUALIFIERS static inline

#include <cuda_runtime.h>
#include <curand_philox4x32_x.h>

#include <algorithm>
#include <cmath>
#include <cstddef>

#include "emulator/device.hpp"

namespace aerofuse::cuda {

using emulator::blockDim;
using emulator::blockIdx;
using emulator::gridDim;
using emulator::LaunchShape;
using emulator::threadIdx;
using std::isnan;
using std::max;
using std::min;

inline void __syncthreads() { emulator::block_barrier(); }
template <class T>
T __ldg(const T* pointer) {
  return *pointer;
}
inline double __shfl_down_sync(unsigned mask, double value, int distance) {
  return emulator::shuffle_down(mask, value, distance);
}
// NOLINTEND(bugprone-reserved-identifier,readability-identifier-naming)

template <class... Parameters>
cudaError_t launch_kernel(void (*kernel)(Parameters...), const LaunchShape& shape, cudaStream_t stream,
                          Parameters... arguments) {
  static_assert((sizeof(Parameters) + ... + 0) <= 4096, "a kernel takes at most 4 KB of arguments");
  return emulator::launch(shape, stream, [=] { kernel(arguments...); });
}

template <class T>
T& shared_memory() {
  return *static_cast<T*>(emulator::shared_memory(sizeof(T)));
}

}  // namespace aerofuse::cuda
