#pragma once

// Owners of the device's resources.

#include <cstring>
#include <exception>
#include <span>
#include <utility>

#include "memory.cuh"

namespace aerofuse::cuda {

/// For one thread at a time.
class Stream {
 public:
  /// What an array needs in order to be freed, which may be after the stream's owner has gone.
  struct Handle {
    std::shared_ptr<Memory> memory;
    Owned<cudaStream_t, cudaStreamDestroy> stream;
  };

  Stream() {
    cudaStream_t stream = nullptr;
    check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "create a stream");
    handle_->stream.reset(stream);
    handle_->memory = Memory::shared();
  }
  Stream(Stream&&) = default;
  Stream& operator=(Stream&&) = delete;
  /// Work that was given up may still be reading the buffer, or arrays that are about to go.
  ~Stream() {
    if (handle_ && (buffer_ || std::uncaught_exceptions() > 0)) cudaStreamSynchronize(get());
    if (buffer_) handle_->memory->give_back(std::move(buffer_));
  }

  [[nodiscard]] cudaStream_t get() const { return handle_->stream.get(); }
  [[nodiscard]] const std::shared_ptr<Handle>& handle() const { return handle_; }

  void wait() const {
    const std::vector<Arrival> arrivals = std::exchange(arrivals_, {});
    check(cudaStreamSynchronize(get()), "finish its work");
    for (const auto& [to, from] : arrivals) std::memcpy(to, from.data(), from.size());
    if (buffer_) handle_->memory->give_back(std::move(buffer_));
    used_ = 0;
  }
  void clear(void* device, std::size_t bytes) const {
    if (bytes > 0) check(cudaMemsetAsync(device, 0, bytes, get()), "clear memory");
  }
  /// Within the device, or between it and pinned memory.
  void copy(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind) const {
    if (bytes > 0) check(cudaMemcpyAsync(to, from, bytes, kind, get()), "copy");
  }
  /// The host's values may change as soon as it returns.
  void upload(void* device, const void* host, std::size_t bytes) const {
    for (std::size_t done = 0; done < bytes;) {
      const std::span<std::byte> room = room_for(bytes - done);
      std::memcpy(room.data(), static_cast<const std::byte*>(host) + done, room.size());
      copy(static_cast<std::byte*>(device) + done, room.data(), room.size(), cudaMemcpyHostToDevice);
      done += room.size();
    }
  }
  /// They have arrived after the next `wait`.
  void download(void* host, const void* device, std::size_t bytes) const {
    for (std::size_t done = 0; done < bytes;) {
      const std::span<std::byte> room = room_for(bytes - done);
      copy(room.data(), static_cast<const std::byte*>(device) + done, room.size(), cudaMemcpyDeviceToHost);
      arrivals_.emplace_back(static_cast<std::byte*>(host) + done, room);
      done += room.size();
    }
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
  using Arrival = std::pair<std::byte*, std::span<const std::byte>>;

  /// For as many as the buffer holds. If that is full, it waits.
  std::span<std::byte> room_for(std::size_t bytes) const {
    if (used_ == Memory::buffer_bytes) wait();
    if (!buffer_) buffer_ = handle_->memory->take_buffer();
    const std::span room(static_cast<std::byte*>(buffer_.get()) + used_, std::min(bytes, Memory::buffer_bytes - used_));
    used_ += (room.size() + 255) / 256 * 256;
    return room;
  }

  std::shared_ptr<Handle> handle_ = std::make_shared<Handle>();
  mutable Pinned buffer_;  ///< from the first copy until the next wait
  mutable std::size_t used_ = 0;
  mutable std::vector<Arrival> arrivals_;
};

/// From the pool, in the order of a stream. Another stream may use it once that one has been waited for, and must
/// itself be waited for before the array goes.
template <class T>
class DeviceArray {
 public:
  DeviceArray() = default;
  DeviceArray(std::size_t count, const Stream& stream) {
    void* memory = nullptr;
    check(cudaMallocFromPoolAsync(&memory, std::max<std::size_t>(count, 1) * sizeof(T), stream.handle()->memory->pool(),
                                  stream.get()),
          "allocate memory");
    memory_ = {memory, [on = stream.handle()](void* own) { cudaFreeAsync(own, on->stream.get()); }};
  }
  DeviceArray(const std::vector<T>& values, const Stream& stream) : DeviceArray(values.size(), stream) {
    stream.upload(data(), values.data(), values.size() * sizeof(T));
  }

  [[nodiscard]] T* data() const { return static_cast<T*>(memory_.get()); }

 private:
  std::shared_ptr<void> memory_;
};

/// What a backend::DeviceCopy holds.
class Resident {
 public:
  template <class Owner>
  explicit Resident(const Owner& owner) {
    const Stream stream;
    owner.for_each_array([&](const auto& values) {
      const auto bytes = std::as_bytes(std::span(values));
      const Copy& made = copies_.emplace_back(Copy{bytes, {bytes.size(), stream}});
      stream.upload(made.there.data(), bytes.data(), bytes.size());
    });
    stream.wait();
  }

  /// Where the device has one of the owner's arrays.
  template <class T>
  const T* operator()(const std::vector<T>& values) const {
    for (const auto& [here, there] : copies_) {
      if (static_cast<const void*>(here.data()) == values.data() && here.size() == values.size() * sizeof(T))
        return reinterpret_cast<const T*>(there.data());
    }
    throw std::logic_error("an array has changed since it went to the device");
  }

 private:
  struct Copy {
    std::span<const std::byte> here;
    DeviceArray<std::byte> there;
  };

  std::vector<Copy> copies_;
};

template <class Owner>
const Resident& resident(const Owner& owner) {
  return owner.on_device.template of<Resident>(owner);
}

/// Page-locked host memory with a twin on the device, so that a copy either way can be part of a graph.
class Mirror {
 public:
  Mirror() = default;
  Mirror(std::size_t bytes, const Stream& stream) : host_(pinned(bytes)), device_(bytes, stream), bytes_(bytes) {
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
  void upload(const Stream& stream) const { stream.copy(device_.data(), host_.get(), bytes_, cudaMemcpyHostToDevice); }
  void download(const Stream& stream) const {
    stream.copy(host_.get(), device_.data(), bytes_, cudaMemcpyDeviceToHost);
  }

 private:
  Pinned host_;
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
      cudaGraph_t graph = nullptr;
      try {
        enqueue();
      } catch (...) {
        // An open capture would make this thread's later calls fail.
        if (cudaStreamEndCapture(stream.get(), &graph) == cudaSuccess) cudaGraphDestroy(graph);
        throw;
      }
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
