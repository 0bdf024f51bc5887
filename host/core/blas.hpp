#pragma once

namespace aerofuse {

/// Holds OpenBLAS to one thread, from the first call on: the threads are ours, and its own would change the order
/// of its sums.
void use_serial_blas();

}  // namespace aerofuse
