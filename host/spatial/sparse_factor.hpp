#pragma once

#include "backend/vecchia.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::spatial {

/// A copy of Vecchia's factor U on the host.
class SparseFactor {
 public:
  SparseFactor(std::shared_ptr<const backend::VecchiaPattern> pattern, backend::Vecchia& factor);

  /// U vector
  [[nodiscard]] Vector times(const Vector& vector) const;
  /// Likewise for each row of `vectors`.
  [[nodiscard]] Matrix times_rows(const Matrix& vectors) const;
  /// U'U vector
  [[nodiscard]] Vector precision_times(const Vector& vector) const;
  /// Likewise, on the spare threads.
  [[nodiscard]] Vector precision_times(const Vector& vector, const backend::FactorColumns& by_columns) const;
  [[nodiscard]] backend::FactorColumns columns() const { return {*pattern_, weights_}; }
  /// [H C]' U'U [H C], with H the sites' indicators, and C given as (column, row).
  [[nodiscard]] Matrix gram(const Matrix& columns) const;
  /// The diagonal of Q - Q [H C] V [H C]' Q, with Q = U'U.
  [[nodiscard]] Vector precision_diagonal(const Matrix& columns, const Matrix& covariance,
                                          const backend::FactorColumns& by_columns) const;
  /// As (row, member).
  [[nodiscard]] std::vector<float> weights() && { return std::move(weights_); }
  [[nodiscard]] float weight(std::size_t member) const { return weights_[member]; }

 private:
  std::shared_ptr<const backend::VecchiaPattern> pattern_;
  std::vector<float> weights_;  ///< 0 for padding
};

}  // namespace aerofuse::spatial
