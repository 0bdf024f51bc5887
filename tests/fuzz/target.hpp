#pragma once

#include <cstdint>
#include <cstdlib>

#include "aerofuse/error.hpp"

namespace aerofuse::fuzz {

/// A parser may refuse its input. Any other exception escapes, and is a finding.
template <class Parse>
void read_or_refuse(const Parse& parse) {
  try {
    parse();
  } catch (const InputError&) {
    return;
  }
}

inline void require(bool holds) {
  if (!holds) std::abort();
}

}  // namespace aerofuse::fuzz
