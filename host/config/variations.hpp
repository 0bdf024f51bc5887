#pragma once

#include <string>
#include <vector>

#include "core/flags.hpp"

namespace aerofuse::config {

/// The product of the --vary flags, with the last changing fastest. With none, there is one setting.
class Variations {
 public:
  /// Refuses a name that cannot be varied. A bad value is found only by `apply`, so that it fails alone.
  explicit Variations(const Flags& flags);

  [[nodiscard]] const std::vector<std::string>& names() const { return names_; }
  [[nodiscard]] int count() const { return count_; }
  [[nodiscard]] std::vector<std::string> values(int setting) const;
  [[nodiscard]] Flags apply(int setting) const;

 private:
  Flags flags_;
  std::vector<std::string> names_;
  std::vector<std::vector<std::string>> values_;
  int count_ = 1;
};

}  // namespace aerofuse::config
