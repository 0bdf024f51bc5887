#pragma once

#include <sys/types.h>

#include "support/folder.hpp"

namespace aerofuse::test {

struct Outcome {
  int status;  ///< 128 + the signal, if one ended it
  std::string out;
  std::string err;
};

/// The program, started by a shell in a folder.
class Process {
 public:
  /// `before` may set variables and limits.
  Process(const Folder& folder, const std::string& arguments, const std::string& before = {},
          const std::string& program = "aerofuse");

  void signal(int number) const;
  Outcome wait();

 private:
  Folder streams_;
  pid_t pid_;
};

inline Outcome run(const Folder& folder, const std::string& arguments, const std::string& before = {}) {
  return Process(folder, arguments, before).wait();
}

}  // namespace aerofuse::test
