#pragma once

#include <stdexcept>

namespace aerofuse {

/// Wrong usage or input. The message names the cause and the way out. The program exits with 2.
class InputError : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

/// The work stopped on request, after saving what it could. The program exits with 130.
class Interrupted : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace aerofuse
