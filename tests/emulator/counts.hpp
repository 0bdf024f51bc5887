#pragma once

#include <cstddef>

namespace aerofuse::emulator {

struct Counts {
  long allocations = 0;        ///< by the driver: of pinned memory, and to make the pool larger
  std::size_t most_bytes = 0;  ///< in use at once
  long kernels = 0;
  long blocks = 0;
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

}  // namespace aerofuse::emulator

// For a program that loads the emulated module.
extern "C" {
/// From now on it runs no kernel and moves no byte, but keeps its rules and its counts.
void aerofuse_emulator_idle();
/// Those since the last call.
void aerofuse_emulator_counts(aerofuse::emulator::Counts* counts);
}
