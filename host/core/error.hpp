#pragma once

#include <fmt/core.h>

#include <string>
#include <utility>

#include "aerofuse/error.hpp"

namespace aerofuse {

/// Stops on something that the user can put right.
template <class... Args>
[[noreturn]] void refuse(fmt::format_string<Args...> message, Args&&... args) {
  throw InputError(fmt::format(message, std::forward<Args>(args)...));
}

/// Runs work whose refusals are clauses, such as "its projection is not valid", and gives them the file's name.
template <class Work>
auto in_file(const std::string& name, const Work& work) {
  try {
    return work();
  } catch (const InputError& error) {
    refuse("{}: {}.", name, error.what());
  }
}

/// Stops on a failure of the machine or of the computation.
template <class... Args>
[[noreturn]] void fail(fmt::format_string<Args...> message, Args&&... args) {
  throw std::runtime_error(fmt::format(message, std::forward<Args>(args)...));
}

}  // namespace aerofuse
