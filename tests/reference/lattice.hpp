#pragma once

#include <memory>

#include "backend/lattice.hpp"

namespace aerofuse::reference {

enum class Colouring : std::uint8_t {
  proper,
  /// (day + row + col) mod 2, with each colour drawn at once. It is wrong: the tests must be able to tell.
  checkerboard,
};

/// Plain serial kernels in double, straight from the model's definition.
std::unique_ptr<backend::Backend> make_backend(Colouring colouring = Colouring::proper);

}  // namespace aerofuse::reference
