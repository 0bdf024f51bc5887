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
  /// Makes the CPU the back end from now on, and says why. Empty if the user named the back end.
  std::function<void(const std::string& reason)> leave_device;

  /// The back end, which becomes the CPU if the device lacks the memory and may be left. Otherwise work that is too
  /// large is refused. A device sets the memory aside.
  const backend::Backend& with_room(const std::function<double(const backend::Backend&)>& bytes,
                                    const std::string& work) const;
  [[nodiscard]] Machine on_cpu() const {
    return {[own = cpu]() -> const backend::Backend& { return *own; }, threads, cpu};
  }
  /// Leaves the device, if it may be left, where a fit of this size would not repay starting it.
  void suit_to(std::size_t readings, std::size_t cell_steps) const;
};

struct CudaProbe {
  std::unique_ptr<backend::Backend> backend;  ///< null unless it is there and passed its self-check
  std::string reason;                         ///< why it is null
  bool present = false;                       ///< there is a device
  bool faulty = false;                        ///< it failed the check, and not for want of memory or the like
};

/// Loads the CUDA module from beside the program, or from AEROFUSE_CUDA_MODULE, and checks the device against the CPU.
CudaProbe probe_cuda(const std::vector<backend::Kernels>& kernels = backend::all_kernels());

/// The threads, and the back end, which is chosen when it is first wanted. A device is then checked on `kernels`. The
/// observer must outlive the result.
Machine make_machine(const std::string& wanted_backend, std::optional<int> wanted_threads,
                     const std::vector<backend::Kernels>& kernels, Observer& observer);

}  // namespace aerofuse::runtime
