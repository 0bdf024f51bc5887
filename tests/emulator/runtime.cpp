// Doubles of the CUDA runtime's calls, compiled against its header. They enforce its rules and keep counts.

#include <sanitizer/asan_interface.h>
#include <sys/mman.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>
#include <map>
#include <mutex>
#include <utility>
#include <vector>

#include "emulator/device.hpp"

using Work = std::vector<std::function<void()>>;

// NOLINTBEGIN(readability-identifier-naming)
struct CUstream_st {
  Work queued;
  Work captured;
  bool capturing = false;
};
struct CUmemPoolHandle_st {
  std::uint64_t kept = 0;
};
struct CUgraph_st {
  Work work;
};
struct CUgraphExec_st {
  Work work;
};
// NOLINTEND(readability-identifier-naming)

namespace aerofuse::emulator {
namespace {

constexpr std::size_t arena_bytes = std::size_t{1} << 34U;
constexpr std::size_t alignment = 256;

using Allocations = std::map<const std::byte*, std::size_t>;

bool holds(const Allocations& allocations, const void* pointer, std::size_t bytes) {
  const auto* start = static_cast<const std::byte*>(pointer);
  auto found = allocations.upper_bound(start);
  if (found == allocations.begin()) return false;
  --found;
  return start + bytes <= found->first + found->second;
}

struct Device {
  std::recursive_mutex mutex;
  std::byte* arena = static_cast<std::byte*>(
      mmap(nullptr, arena_bytes, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0));
  std::size_t used = 0;
  std::size_t live = 0;
  std::size_t pooled = 0;  ///< what the driver has given
  bool is_idle = false;
  Allocations memory;
  Allocations pinned;
  Counts counts;
  std::string fault;

  [[nodiscard]] std::size_t capacity() const { return is_idle ? arena_bytes / 2 : std::size_t{1} << 32U; }

  /// Device memory is readable only in here.
  void with_memory(const std::function<void()>& work) const {
    if (is_idle) return work();
    const std::size_t open = used;
    mprotect(arena, open, PROT_READ | PROT_WRITE);
    work();
    mprotect(arena, open, PROT_NONE);
  }
};

Device& device() {
  static auto* const instance = new Device();
  return *instance;
}

cudaError_t enqueue(cudaStream_t stream, std::function<void()> work) {
  if (stream == nullptr) return cudaErrorInvalidResourceHandle;
  (stream->capturing ? stream->captured : stream->queued).push_back(std::move(work));
  return cudaSuccess;
}

}  // namespace

cudaError_t launch(const LaunchShape& shape, cudaStream_t stream, std::function<void()> thread) {
  const std::scoped_lock lock(device().mutex);
  const std::size_t threads = std::size_t{shape.block.x} * shape.block.y * shape.block.z;
  if (threads == 0 || threads > 1024 || shape.block.z > 64 || shape.grid.x == 0 || shape.grid.y == 0 ||
      shape.grid.z == 0 || shape.grid.x > 0x7FFFFFFFU || shape.grid.y > 65535 || shape.grid.z > 65535 ||
      shape.shared_bytes > std::size_t{48} * 1024) {
    return cudaErrorInvalidConfiguration;
  }
  if (stream != nullptr && !stream->capturing) ++device().counts.direct_launches;
  return enqueue(stream, [shape, thread = std::move(thread)] {
    ++device().counts.kernels;
    device().counts.blocks += static_cast<long>(shape.grid.x) * shape.grid.y * shape.grid.z;
    if (device().is_idle) return;
    if (std::string fault = run_grid(shape, thread); !fault.empty()) device().fault = std::move(fault);
  });
}

bool is_device_memory(const void* pointer, std::size_t bytes) {
  const std::scoped_lock lock(device().mutex);
  return holds(device().memory, pointer, bytes);
}

cudaError_t enqueue_library_call(cudaStream_t stream, const std::function<const char*()>& call) {
  return enqueue(stream, [call] {
    ++device().counts.library_calls;
    if (device().is_idle) return;
    if (const char* fault = call()) device().fault = fault;
  });
}

Counts take_counts() {
  const std::scoped_lock lock(device().mutex);
  return std::exchange(device().counts, {});
}

std::size_t bytes_allocated() { return device().live; }

}  // namespace aerofuse::emulator

using aerofuse::emulator::alignment;
using aerofuse::emulator::arena_bytes;

using aerofuse::emulator::device;
using aerofuse::emulator::enqueue;
using aerofuse::emulator::holds;

// NOLINTBEGIN(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)

const char* cudaGetErrorString(cudaError_t error) {
  if (error == cudaErrorLaunchFailure) return device().fault.c_str();
  return error == cudaErrorMemoryAllocation ? "out of memory" : "the call breaks a rule of the runtime";
}

cudaError_t cudaDriverGetVersion(int* version) {
  const char* given = std::getenv("AEROFUSE_EMULATOR_DRIVER");
  *version = given != nullptr ? static_cast<int>(std::strtol(given, nullptr, 10)) : CUDART_VERSION;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int* count) {
  if (int driver = 0; cudaDriverGetVersion(&driver) == cudaSuccess && driver / 1000 < CUDART_VERSION / 1000)
    return cudaErrorInsufficientDriver;
  *count = 1;
  // Lets a test of the whole program meet a device that computes wrongly.
  if (const char* index = std::getenv("AEROFUSE_EMULATOR_DROP_BARRIER")) {
    aerofuse::emulator::drop_barrier(static_cast<int>(std::strtol(index, nullptr, 10)));
  }
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*device*/) {
  *properties = {};
  std::strcpy(static_cast<char*>(properties->name), "emulator");
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(std::size_t* free, std::size_t* total) {
  const std::scoped_lock lock(device().mutex);
  const char* pretended = std::getenv("AEROFUSE_EMULATOR_FREE_BYTES");
  *total = device().capacity();
  *free = pretended != nullptr ? std::strtoul(pretended, nullptr, 10) : *total - std::min(*total, device().pooled);
  return cudaSuccess;
}

cudaError_t cudaMemPoolCreate(cudaMemPool_t* pool, const cudaMemPoolProps* properties) {
  if (properties->allocType != cudaMemAllocationTypePinned || properties->location.type != cudaMemLocationTypeDevice)
    return cudaErrorInvalidValue;
  *pool = new CUmemPoolHandle_st();
  return cudaSuccess;
}

cudaError_t cudaMemPoolDestroy(cudaMemPool_t pool) {
  const std::scoped_lock lock(device().mutex);
  device().pooled = device().live;
  delete pool;
  return cudaSuccess;
}

cudaError_t cudaMemPoolSetAttribute(cudaMemPool_t pool, cudaMemPoolAttr attribute, void* value) {
  if (attribute != cudaMemPoolAttrReleaseThreshold) return cudaErrorInvalidValue;
  pool->kept = *static_cast<std::uint64_t*>(value);
  return cudaSuccess;
}

cudaError_t cudaMemPoolGetAttribute(cudaMemPool_t /*pool*/, cudaMemPoolAttr attribute, void* value) {
  const std::scoped_lock lock(device().mutex);
  if (attribute != cudaMemPoolAttrReservedMemCurrent && attribute != cudaMemPoolAttrUsedMemCurrent)
    return cudaErrorInvalidValue;
  const bool pretends = std::getenv("AEROFUSE_EMULATOR_FREE_BYTES") != nullptr;
  *static_cast<std::uint64_t*>(value) =
      attribute == cudaMemPoolAttrUsedMemCurrent || pretends ? device().live : device().pooled;
  return cudaSuccess;
}

cudaError_t cudaMallocFromPoolAsync(void** pointer, std::size_t bytes, cudaMemPool_t pool, cudaStream_t stream) {
  const std::scoped_lock lock(device().mutex);
  if (stream == nullptr || stream->capturing) return cudaErrorStreamCaptureUnsupported;
  const auto span_of = [](std::size_t size) { return (size / alignment + 3) * alignment; };
  std::byte* gap = device().arena;
  for (const auto& [start, size] : device().memory) {
    if (gap + span_of(bytes) <= start - alignment) break;
    gap = device().arena + (start - device().arena) - alignment + span_of(size);
  }
  // Lets a test of the whole program meet a card that another program has filled since it was asked.
  const char* left = std::getenv("AEROFUSE_EMULATOR_LEFT_BYTES");
  if (device().live + bytes > (left != nullptr ? std::strtoul(left, nullptr, 10) : device().capacity()) ||
      gap + span_of(bytes) > device().arena + arena_bytes)
    return cudaErrorMemoryAllocation;
  device().used = std::max<std::size_t>(device().used, gap + span_of(bytes) - device().arena);
  // What is only set aside is never touched.
  if (!device().is_idle && bytes < std::size_t{1} << 26U) {
    ASAN_UNPOISON_MEMORY_REGION(gap, span_of(bytes));
    device().with_memory([&] { std::memset(gap, 0xFF, span_of(bytes)); });
    ASAN_POISON_MEMORY_REGION(gap, span_of(bytes));
  }
  ASAN_UNPOISON_MEMORY_REGION(gap + alignment, bytes);
  *pointer = gap + alignment;
  device().memory[gap + alignment] = bytes;
  device().live += bytes;
  device().counts.most_bytes = std::max(device().counts.most_bytes, device().live);
  if (device().live > device().pooled || pool->kept < device().live) ++device().counts.allocations;
  device().pooled = std::max(device().pooled, device().live);
  return cudaSuccess;
}

cudaError_t cudaFreeAsync(void* pointer, cudaStream_t stream) {
  const std::scoped_lock lock(device().mutex);
  if (!device().memory.contains(static_cast<std::byte*>(pointer)) || stream->capturing) std::abort();
  const auto release = [pointer] {
    const auto found = device().memory.find(static_cast<std::byte*>(pointer));
    ASAN_POISON_MEMORY_REGION(pointer, found->second);
    device().live -= found->second;
    device().memory.erase(found);
    const auto last = device().memory.rbegin();
    device().used =
        device().memory.empty() ? 0 : last->first - device().arena + (last->second / alignment + 2) * alignment;
  };
  if (!stream->queued.empty() && !device().is_idle) return enqueue(stream, release);
  release();
  return cudaSuccess;
}

cudaError_t cudaHostAlloc(void** pointer, std::size_t bytes, unsigned /*flags*/) {
  const std::scoped_lock lock(device().mutex);
  auto* memory = new std::byte[bytes]();
  device().pinned[memory] = bytes;
  ++device().counts.allocations;
  *pointer = memory;
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void* pointer) {
  const std::scoped_lock lock(device().mutex);
  if (device().pinned.erase(static_cast<std::byte*>(pointer)) == 0) std::abort();
  delete[] static_cast<std::byte*>(pointer);
  return cudaSuccess;
}

cudaError_t cudaMemcpyAsync(void* to, const void* from, std::size_t bytes, cudaMemcpyKind kind, cudaStream_t stream) {
  const std::scoped_lock lock(device().mutex);
  if (kind == cudaMemcpyDeviceToDevice) {
    if (!holds(device().memory, to, bytes) || !holds(device().memory, from, bytes)) return cudaErrorInvalidValue;
    return enqueue(stream, [=] { std::memcpy(to, from, device().is_idle ? 0 : bytes); });
  }
  const bool up = kind == cudaMemcpyHostToDevice;
  const void* host = up ? from : to;
  if (!holds(device().memory, up ? to : from, bytes) || holds(device().memory, host, 1)) return cudaErrorInvalidValue;
  const bool pinned = holds(device().pinned, host, bytes);
  if (!pinned && stream != nullptr && stream->capturing) return cudaErrorStreamCaptureUnsupported;
  return enqueue(stream, [=] {
    auto& counts = device().counts;
    ++(up ? counts.uploads : counts.downloads);
    (up ? counts.uploaded_bytes : counts.downloaded_bytes) += bytes;
    counts.pageable_copies += pinned ? 0 : 1;
    if (device().is_idle) return;
    std::memcpy(to, from, bytes);
    const auto* copied = static_cast<const unsigned char*>(to);
    if (!up && std::search_n(copied, copied + bytes, 8, 0xFF) != copied + bytes) ++counts.unwritten_downloads;
  });
}

cudaError_t cudaMemsetAsync(void* to, int value, std::size_t bytes, cudaStream_t stream) {
  const std::scoped_lock lock(device().mutex);
  if (!holds(device().memory, to, bytes)) return cudaErrorInvalidValue;
  return enqueue(stream, [=] { std::memset(to, value, device().is_idle ? 0 : bytes); });
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  // Lets a test of the whole program meet a device that is busy, full or too old.
  if (const char* code = std::getenv("AEROFUSE_EMULATOR_ERROR"))
    return static_cast<cudaError_t>(std::strtol(code, nullptr, 10));
  *stream = new CUstream_st();
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  // Its work still gets done.
  const std::scoped_lock lock(device().mutex);
  device().with_memory([&] {
    for (const auto& work : stream->queued) work();
  });
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const std::scoped_lock lock(device().mutex);
  if (stream->capturing) return cudaErrorStreamCaptureUnsupported;
  ++device().counts.waits;
  device().fault.clear();
  device().with_memory([&] {
    for (const auto& work : std::exchange(stream->queued, {})) work();
  });
  return device().fault.empty() ? cudaSuccess : cudaErrorLaunchFailure;
}

cudaError_t cudaStreamBeginCapture(cudaStream_t stream, cudaStreamCaptureMode /*mode*/) {
  if (std::exchange(stream->capturing, true)) return cudaErrorIllegalState;

  return cudaSuccess;
}

cudaError_t cudaStreamEndCapture(cudaStream_t stream, cudaGraph_t* graph) {
  if (!std::exchange(stream->capturing, false)) return cudaErrorIllegalState;

  *graph = new CUgraph_st{std::exchange(stream->captured, {})};
  return cudaSuccess;
}

cudaError_t cudaGraphInstantiateWithFlags(cudaGraphExec_t* executable, cudaGraph_t graph,
                                          unsigned long long /*flags*/) {
  *executable = new CUgraphExec_st{graph->work};
  return cudaSuccess;
}

cudaError_t cudaGraphLaunch(cudaGraphExec_t executable, cudaStream_t stream) {
  const std::scoped_lock lock(device().mutex);
  ++device().counts.graph_launches;
  for (const auto& work : executable->work) enqueue(stream, work);
  return cudaSuccess;
}

cudaError_t cudaGraphDestroy(cudaGraph_t graph) {
  delete graph;
  return cudaSuccess;
}

cudaError_t cudaGraphExecDestroy(cudaGraphExec_t executable) {
  delete executable;
  return cudaSuccess;
}

void aerofuse_emulator_idle() { device().is_idle = true; }

void aerofuse_emulator_counts(aerofuse::emulator::Counts* counts) { *counts = aerofuse::emulator::take_counts(); }

// NOLINTEND(readability-identifier-naming,readability-inconsistent-declaration-parameter-name)
