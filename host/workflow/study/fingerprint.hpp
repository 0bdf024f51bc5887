#pragma once

#include "core/flags.hpp"

namespace aerofuse::workflow {

/// What tells one study from another: its settings, and its inputs' contents.
struct Fingerprint {
  explicit Fingerprint(const Flags& flags);

  std::string whole;
  std::string of_format_1;  ///< which does not say by which flag a file came
};

}  // namespace aerofuse::workflow
