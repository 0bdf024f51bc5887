#pragma once

#include "backend/lattice.hpp"

namespace aerofuse::backend {

/// Goes up whenever Backend, or anything that it makes or takes, changes.
constexpr int interface_version = 3;

}  // namespace aerofuse::backend

/// The entry point of a back end that is loaded at run time. The caller owns the result. It throws, with the reason,
/// if there is no usable device.
extern "C" __attribute__((visibility("default"))) aerofuse::backend::Backend* aerofuse_make_backend(
    int interface_version);
