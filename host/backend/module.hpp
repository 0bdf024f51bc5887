#pragma once

#include <stdexcept>

#include "backend/lattice.hpp"

namespace aerofuse::backend {

/// Goes up whenever Backend, or anything that it makes or takes, changes.
constexpr int interface_version = 9;

/// The device cannot do the work, as when it is busy, full or too old. That says nothing against its results.
class __attribute__((visibility("default"))) Unusable : public std::runtime_error {
 public:
  using std::runtime_error::runtime_error;
};

}  // namespace aerofuse::backend

/// The entry point of a back end that is loaded at run time. The caller owns the result. It throws, with the reason,
/// if there is no usable device.
extern "C" __attribute__((visibility("default"))) aerofuse::backend::Backend* aerofuse_make_backend(
    int interface_version);
