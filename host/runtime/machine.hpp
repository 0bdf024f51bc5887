#pragma once

#include <memory>
#include <string>

#include "aerofuse/observer.hpp"
#include "models/model.hpp"

namespace aerofuse::workflow {

struct CudaProbe {
  std::unique_ptr<backend::Backend> backend;  ///< null unless it is there and passed its self-check
  std::string reason;                         ///< why it is null
  bool faulty = false;                        ///< there is a device, and it failed the check
};

/// Loads the CUDA module from beside the program, or from AEROFUSE_CUDA_MODULE, and checks the device against the CPU.
CudaProbe probe_cuda();

/// The threads, and the back end, which is chosen when it is first wanted. The observer must outlive the result.
models::Machine make_machine(const Options& options, Observer& observer);

}  // namespace aerofuse::workflow
