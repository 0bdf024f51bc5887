#pragma once

#include <cstddef>
#include <memory>

namespace aerofuse::cpu {

/// Zeroed floats, aligned to a cache line, with a line of zeros on each side so that a vector may be read one
/// cell beyond either end. Pages are taken only when first touched, and huge ones where the system offers them.
class Buffer {
 public:
  Buffer() = default;
  explicit Buffer(std::size_t count);

  [[nodiscard]] float* data() const { return data_; }
  [[nodiscard]] bool empty() const { return data_ == nullptr; }

 private:
  std::shared_ptr<void> mapping_;
  float* data_ = nullptr;
};

}  // namespace aerofuse::cpu
