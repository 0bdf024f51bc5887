#pragma once

#include <memory>
#include <string>

#include <functional>
#include <optional>
#include "aerofuse/observer.hpp"
#include "backend/lattice.hpp"

namespace aerofuse::runtime {

struct Machine {
  /// Gives the back end, choosing it at the first call.
  std::function<const backend::Backend&()> backend;
  int threads = 1;
  /// The CPU's, for work too small to repay a trip to a device.
  std::shared_ptr<const backend::Backend> cpu;
};

struct CudaProbe {
  std::unique_ptr<backend::Backend> backend;  ///< null unless it is there and passed its self-check
  std::string reason;                         ///< why it is null
  bool faulty = false;                        ///< there is a device, and it failed the check
};

/// Loads the CUDA module from beside the program, or from AEROFUSE_CUDA_MODULE, and checks the device against the CPU.
CudaProbe probe_cuda();

/// The threads, and the back end, which is chosen when it is first wanted. The observer must outlive the result.
Machine make_machine(const std::string& wanted_backend, std::optional<int> wanted_threads, Observer& observer);

}  // namespace aerofuse::runtime
