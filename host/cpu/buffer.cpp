#include "cpu/buffer.hpp"

#include <sys/mman.h>

#include <atomic>
#include <cstdlib>
#include <cstring>
#include <new>

namespace aerofuse::cpu {

Buffer::Buffer(std::size_t count) {
  constexpr std::size_t line = 16;
  // Arrays that are walked together start at different offsets in a page, or they would evict one another.
  static std::atomic<std::size_t> made = 0;
  const std::size_t lead = line * (1 + 13 * made++ % 64);
  const std::size_t bytes = (lead + count + line) * sizeof(float);
  if (constexpr std::size_t small = std::size_t{1} << 16U; bytes < small) {
    void* start = std::aligned_alloc(line * sizeof(float), (lead + count + 2 * line) / line * line * sizeof(float));
    if (start == nullptr) throw std::bad_alloc();
    mapping_ = std::shared_ptr<void>(std::memset(start, 0, bytes), std::free);
    data_ = static_cast<float*>(start) + lead;
    return;
  }
  void* start = mmap(nullptr, bytes, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (start == MAP_FAILED) throw std::bad_alloc();
  mapping_ = std::shared_ptr<void>(start, [bytes](void* mapped) { munmap(mapped, bytes); });
#ifdef MADV_HUGEPAGE
  madvise(start, bytes, MADV_HUGEPAGE);
#endif
  data_ = static_cast<float*>(start) + lead;
}

}  // namespace aerofuse::cpu
