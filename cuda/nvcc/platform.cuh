#pragma once

// What the kernels take from the CUDA language and cuRAND. The emulator has headers of the same names as these.

#include <cuda_runtime.h>
#include <curand_kernel.h>

#include <cstddef>

namespace aerofuse::cuda {

struct LaunchShape {
  dim3 grid;
  dim3 block;
  std::size_t shared_bytes;
};

template <class... Parameters>
cudaError_t launch_kernel(void (*kernel)(Parameters...), const LaunchShape& shape, cudaStream_t stream,
                          Parameters... arguments) {
  void* pointers[] = {&arguments...};  // NOLINT(modernize-avoid-c-arrays)
  return cudaLaunchKernel(reinterpret_cast<const void*>(kernel), shape.grid, shape.block, pointers, shape.shared_bytes,
                          stream);
}

/// The block's shared memory, of the size given at the launch.
template <class T>
__device__ T& shared_memory() {
  extern __shared__ __align__(16) unsigned char dynamic_shared[];  // NOLINT(modernize-avoid-c-arrays)
  return *reinterpret_cast<T*>(dynamic_shared);
}

}  // namespace aerofuse::cuda
