#pragma once

#include <memory>
#include <span>
#include <vector>

#include "backend/sparse_rows.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::spatial {

/// P S P' = L L' for a sparse S. The ordering P is found once, and the values may then change.
class SparseCholesky {
 public:
  struct Entry {
    int row;
    int col;  ///< at most the row
  };

  /// The entries are distinct, and include the diagonal.
  SparseCholesky(int size, const std::vector<Entry>& entries);
  SparseCholesky(SparseCholesky&& other) noexcept;
  ~SparseCholesky();

  /// One value for each entry. False if S is not positive definite.
  [[nodiscard]] bool factor(std::span<const double> values);
  [[nodiscard]] double log_determinant() const;
  /// L^-1 P columns
  [[nodiscard]] Matrix whitened(const Matrix& columns) const;
  /// S^-1 columns
  [[nodiscard]] Matrix solved(const Matrix& columns) const;
  /// P' L noise
  [[nodiscard]] Vector coloured(const Vector& noise) const;

  /// Where P puts each row.
  [[nodiscard]] std::span<const int> positions() const;
  [[nodiscard]] backend::SparseRows factor_rows() const;

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace aerofuse::spatial
