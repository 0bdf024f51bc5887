#pragma once

#include <memory>
#include <mutex>

namespace aerofuse {

/// The value for the key that was last asked for, so that threads which want the same one make it once.
template <class Key, class Value>
class Latest {
 public:
  template <class Make>
  std::shared_ptr<const Value> get(const Key& key, const Make& make) const {
    const std::scoped_lock lock(*mutex_);
    if (!value_ || !(key == key_)) {
      value_.reset();
      value_ = std::make_shared<const Value>(make());
      key_ = key;
    }
    return value_;
  }

 private:
  std::unique_ptr<std::mutex> mutex_ = std::make_unique<std::mutex>();
  mutable Key key_{};
  mutable std::shared_ptr<const Value> value_;
};

}  // namespace aerofuse
