#pragma once

#include <memory>
#include <mutex>

namespace aerofuse::backend {

/// Where a device keeps its copy of the arrays that its owner's `for_each_array` visits. It makes that at their first
/// use, after which they must not change. A copy of the owner starts without one.
class DeviceCopy {
 public:
  DeviceCopy() = default;
  DeviceCopy(const DeviceCopy& /*other*/) {}
  DeviceCopy& operator=(const DeviceCopy& other) {
    if (this != &other) copy_.reset();
    return *this;
  }
  ~DeviceCopy() = default;

  /// On any thread.
  template <class Copy, class Owner>
  const Copy& of(const Owner& owner) const {
    const std::scoped_lock lock(mutex_);
    if (!copy_) copy_ = std::make_shared<Copy>(owner);
    return *static_cast<const Copy*>(copy_.get());
  }

 private:
  mutable std::mutex mutex_;
  mutable std::shared_ptr<void> copy_;
};

}  // namespace aerofuse::backend
