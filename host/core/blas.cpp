#include "core/blas.hpp"

#include <cblas.h>

#include <mutex>

namespace aerofuse {

void use_serial_blas() {
  static std::once_flag once;
  std::call_once(once, openblas_set_num_threads, 1);
}

}  // namespace aerofuse
