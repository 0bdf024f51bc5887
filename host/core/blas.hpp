#pragma once

namespace aerofuse {

/// Holds OpenBLAS to one thread while any of these lives: the threads are ours, and its own would change the order of
/// its sums. The last to go gives the process its own setting back.
class SerialBlas {
 public:
  SerialBlas();
  SerialBlas(const SerialBlas&) = delete;
  SerialBlas& operator=(const SerialBlas&) = delete;
  ~SerialBlas();
};

}  // namespace aerofuse
