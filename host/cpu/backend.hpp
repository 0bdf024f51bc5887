#pragma once

#include <memory>

#include "backend/lattice.hpp"

namespace aerofuse::cpu {

std::unique_ptr<backend::Backend> make_backend();

}  // namespace aerofuse::cpu
