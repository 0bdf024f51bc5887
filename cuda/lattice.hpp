#pragma once

#include "backend/lattice.hpp"

namespace aerofuse::cuda {

double lattice_bytes(const backend::LatticeSpec& spec);
std::unique_ptr<backend::Lattice> make_lattice(const backend::LatticeSpec& spec);

}  // namespace aerofuse::cuda
