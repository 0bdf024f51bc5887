// Thrust's calls, on its C++ system, where and when the device would run them.

#define THRUST_DEVICE_SYSTEM THRUST_DEVICE_SYSTEM_CPP

#include <thrust/execution_policy.h>

#include <stdexcept>

#include "emulator/device.hpp"
#include "grouping.cuh"

void aerofuse::cuda::group_by_key(const Grouping& grouping, cudaStream_t stream) {
  const cudaError_t status = emulator::enqueue_library_call(stream, [grouping]() -> const char* {
    const std::size_t bytes = grouping.count * sizeof(int);
    if (!emulator::is_device_memory(grouping.keys, bytes) || !emulator::is_device_memory(grouping.values, bytes) ||
        !emulator::is_device_memory(grouping.starts, (grouping.groups + 1) * sizeof(int)))
      return "Thrust was given memory that is not the device's";
    group_with_thrust(thrust::device, grouping);
    return nullptr;
  });
  if (status != cudaSuccess) throw std::runtime_error("Thrust could not be run");
}
