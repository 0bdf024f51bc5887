#pragma once

// A GPU on the host. Each thread of a block is a fiber, and blocks and threads run in a shuffled order. Device
// memory starts poisoned and is out of the host's reach; work on a stream happens only when the host waits for it.

#include <cuda_runtime_api.h>

#include <cstddef>
#include <cstdint>
#include <functional>
#include <string>

#include "emulator/counts.hpp"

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
/// The counts since the last call.
Counts take_counts();
std::size_t bytes_allocated();
int sparse_handles();
/// Makes every block run as if its `index`th barrier were not in the source; -1 for none.
void drop_barrier(int index);

}  // namespace aerofuse::emulator
