#pragma once

// Cholesky factors and inverses at the sizes of monitor networks, where LAPACK's spend most of their time outside
// their matrix products. Matrices are square and column-major, and only their lower triangles are read or written.

#include <cstddef>

namespace aerofuse::spatial {

/// Past this side LAPACK is as fast, and needs no copy of the matrix.
constexpr std::ptrdiff_t most_in_panels = 3000;

/// From A to L, where A = L L'. False if A is not positive definite.
[[nodiscard]] bool cholesky_in_panels(double* matrix, std::ptrdiff_t side);
/// From L to (L L')^-1.
void invert_in_panels(double* factor, std::ptrdiff_t side);

}  // namespace aerofuse::spatial
