#pragma once

// Owners of the device's resources. Every call to the runtime is checked.

#include <platform.cuh>

#include <algorithm>
#include <memory>
#include <span>
#include <stdexcept>
#include <string>
#include <type_traits>
#include <vector>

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

class Stream {
 public:
  Stream() {
    cudaStream_t stream = nullptr;
    check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "create a stream");
    stream_.reset(stream);
  }

  [[nodiscard]] cudaStream_t get() const { return stream_.get(); }
  void wait() const { check(cudaStreamSynchronize(get()), "finish its work"); }
  void clear(void* device, std::size_t bytes) const {
    if (bytes > 0) check(cudaMemsetAsync(device, 0, bytes, get()), "clear memory");
  }
  void upload(void* device, const void* host, std::size_t bytes) const {
    check(cudaMemcpyAsync(device, host, bytes, cudaMemcpyHostToDevice, get()), "copy to the device");
  }
  void download(void* host, const void* device, std::size_t bytes) const {
    check(cudaMemcpyAsync(host, device, bytes, cudaMemcpyDeviceToHost, get()), "copy from the device");
  }
  /// Waits for them.
  template <class T>
  [[nodiscard]] std::vector<T> read(const T* device, std::size_t count) const {
    std::vector<T> values(count);
    download(values.data(), device, count * sizeof(T));
    wait();
    return values;
  }

 private:
  Owned<cudaStream_t, cudaStreamDestroy> stream_;
};

template <class T>
class DeviceArray {
 public:
  DeviceArray() = default;
  explicit DeviceArray(std::size_t count) {
    void* memory = nullptr;
    check(cudaMalloc(&memory, std::max<std::size_t>(count, 1) * sizeof(T)), "allocate memory");
    memory_.reset(memory);
  }
  DeviceArray(const std::vector<T>& values, const Stream& stream) : DeviceArray(values.size()) {
    if (!values.empty()) stream.upload(data(), values.data(), values.size() * sizeof(T));
    stream.wait();
  }

  [[nodiscard]] T* data() const { return static_cast<T*>(memory_.get()); }

 private:
  Owned<void*, cudaFree> memory_;
};

/// Page-locked host memory with a twin on the device, so that a copy either way can be part of a graph.
class Mirror {
 public:
  Mirror() = default;
  explicit Mirror(std::size_t bytes) : device_(bytes), bytes_(bytes) {
    void* memory = nullptr;
    check(cudaHostAlloc(&memory, bytes, cudaHostAllocDefault), "allocate pinned memory");
    host_.reset(memory);
    std::fill_n(host<std::byte>(0), bytes, std::byte{});
  }

  template <class T>
  [[nodiscard]] T* host(std::size_t offset) const {
    return reinterpret_cast<T*>(static_cast<std::byte*>(host_.get()) + offset);
  }
  template <class T>
  [[nodiscard]] T* device(std::size_t offset) const {
    return reinterpret_cast<T*>(device_.data() + offset);
  }
  void upload(const Stream& stream) const { stream.upload(device_.data(), host_.get(), bytes_); }
  void download(const Stream& stream) const { stream.download(host_.get(), device_.data(), bytes_); }

 private:
  Owned<void*, cudaFreeHost> host_;
  DeviceArray<std::byte> device_;
  std::size_t bytes_ = 0;
};

/// Launches and copies that are recorded at their first use, and from then on cost one call.
class Graph {
 public:
  template <class Enqueue>
  void run(const Stream& stream, const Enqueue& enqueue) {
    if (!executable_) {
      check(cudaStreamBeginCapture(stream.get(), cudaStreamCaptureModeThreadLocal), "begin a graph");
      enqueue();
      cudaGraph_t graph = nullptr;
      check(cudaStreamEndCapture(stream.get(), &graph), "record a graph");
      const Owned<cudaGraph_t, cudaGraphDestroy> recorded(graph);
      cudaGraphExec_t executable = nullptr;
      check(cudaGraphInstantiateWithFlags(&executable, graph, 0), "prepare a graph");
      executable_.reset(executable);
    }
    check(cudaGraphLaunch(executable_.get(), stream.get()), "launch a graph");
    stream.wait();
  }

 private:
  Owned<cudaGraphExec_t, cudaGraphExecDestroy> executable_;
};

}  // namespace aerofuse::cuda
