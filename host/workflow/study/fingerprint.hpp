#pragma once

#include <array>

#include "core/flags.hpp"

namespace aerofuse::workflow {

/// What tells one study from another: its settings, and its inputs' contents.
struct Fingerprint {
  explicit Fingerprint(const Flags& flags);

  std::string whole;
  /// As earlier releases had it, with the defaults of their day. The first does not say by which flag a file came.
  std::array<std::string, 2> earlier;
};

}  // namespace aerofuse::workflow
