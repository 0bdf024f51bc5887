#include "core/blas.hpp"

#include <cblas.h>

#include <mutex>

namespace aerofuse {
namespace {

std::mutex mutex;
int holders = 0;
int threads_before = 1;

}  // namespace

SerialBlas::SerialBlas() {
  const std::scoped_lock lock(mutex);
  if (holders++ > 0) return;
  threads_before = openblas_get_num_threads();
  openblas_set_num_threads(1);
}

SerialBlas::~SerialBlas() {
  const std::scoped_lock lock(mutex);
  if (--holders == 0) openblas_set_num_threads(threads_before);
}

}  // namespace aerofuse
