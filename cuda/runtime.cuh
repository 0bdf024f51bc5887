#pragma once

// Calls to the runtime, each of which is checked.

#include <platform.cuh>

#include <algorithm>
#include <memory>
#include <stdexcept>
#include <string>
#include <type_traits>

#include "backend/module.hpp"

namespace aerofuse::cuda {

/// Null for an error that may be a fault of the kernels or of the hardware.
inline const char* obstacle_behind(cudaError_t status) {
  switch (status) {
    case cudaErrorMemoryAllocation:
      return "the card's memory is full, and nvidia-smi shows what holds it";
    case cudaErrorDevicesUnavailable:
    case cudaErrorDeviceAlreadyInUse:
      return "the card is busy with another program, which nvidia-smi shows";
    case cudaErrorNoKernelImageForDevice:
    case cudaErrorInvalidDeviceFunction:
      return "the card is too old for this build, which has no code for it";
    case cudaErrorNotSupported:
      return "the card or its driver has no memory pools, as on some virtual GPUs";
    case cudaErrorUnsupportedPtxVersion:
    case cudaErrorCallRequiresNewerDriver:
    case cudaErrorJitCompilerNotFound:
      return "the card's driver is too old for this build";
    case cudaErrorSystemDriverMismatch:
    case cudaErrorCompatNotSupportedOnDevice:
      return "the NVIDIA driver's library does not match its kernel module, as after an upgrade without a restart";
    default:
      return nullptr;
  }
}

inline void check(cudaError_t status, const char* action) {
  if (status == cudaSuccess) return;
  const std::string text = std::string("CUDA could not ") + action + ": " + cudaGetErrorString(status);
  if (const char* obstacle = obstacle_behind(status)) throw backend::Unusable(obstacle + (" (" + text + ")"));
  throw std::runtime_error(text);
}

template <class... Parameters>
void launch(void (*kernel)(Parameters...), const LaunchShape& shape, cudaStream_t stream,
            std::type_identity_t<Parameters>... arguments) {
  check(launch_kernel<Parameters...>(kernel, shape, stream, arguments...), "launch a kernel");
}

__device__ inline float part_of(const float4& four, int index) {
  if (index < 2) return index == 0 ? four.x : four.y;
  return index == 2 ? four.z : four.w;
}

constexpr unsigned blocks_for(std::size_t items, std::size_t per_block) {
  return static_cast<unsigned>((items + per_block - 1) / per_block);
}

template <class Handle, auto Release>
struct Releaser {
  void operator()(Handle handle) const { Release(handle); }
};
template <class Handle, auto Release>
using Owned = std::unique_ptr<std::remove_pointer_t<Handle>, Releaser<Handle, Release>>;

}  // namespace aerofuse::cuda
