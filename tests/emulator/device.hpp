#pragma once

// A GPU on the host. Each thread of a block is a fiber, and blocks and threads run in a shuffled order. Device
// memory starts poisoned and is out of the host's reach; work on a stream happens only when the host waits for it.

#include <cuda_runtime_api.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>

namespace aerofuse::emulator {

struct LaunchShape {
  dim3 grid;
  dim3 block;
  std::size_t shared_bytes;
};

// NOLINTBEGIN(readability-identifier-naming)
extern uint3 threadIdx;
extern uint3 blockIdx;
extern dim3 blockDim;
extern dim3 gridDim;
// NOLINTEND(readability-identifier-naming)

// For kernels.
void block_barrier();
double shuffle_down(unsigned mask, double value, int distance);
void* shared_memory(std::size_t bytes);

// For the platform header.
cudaError_t launch(const LaunchShape& shape, cudaStream_t stream, std::function<void()> thread);

// For the doubles of libraries.
bool is_device_memory(const void* pointer, std::size_t bytes);
/// `call` gives a fault, or null.
cudaError_t enqueue_library_call(cudaStream_t stream, const std::function<const char*()>& call);

/// Runs a whole grid now. Returns what went wrong, if anything did.
std::string run_grid(const LaunchShape& shape, const std::function<void()>& thread);

// For tests.
struct Counts {
  long allocations = 0;
  long kernels = 0;
  long library_calls = 0;
  long direct_launches = 0;  ///< kernels launched outside a graph
  long graph_launches = 0;
  long waits = 0;
  long uploads = 0;
  long downloads = 0;
  long pageable_copies = 0;
  std::size_t uploaded_bytes = 0;
  std::size_t downloaded_bytes = 0;
  long unwritten_downloads = 0;  ///< those that hold a word as it was allocated
};

/// The counts since the last call.
Counts take_counts();
std::size_t bytes_allocated();
int sparse_handles();
/// Makes every block run as if its `index`th barrier were not in the source; -1 for none.
void drop_barrier(int index);

}  // namespace aerofuse::emulator
