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
  /// U'U vector
  [[nodiscard]] Vector precision_times(const Vector& vector) const;
  /// [H C]' U'U [H C], with H the sites' indicators, and C given as (column, row).
  [[nodiscard]] Matrix gram(const Matrix& columns) const;
  [[nodiscard]] float weight(std::size_t member) const { return weights_[member]; }

 private:
  std::shared_ptr<const backend::VecchiaPattern> pattern_;
  std::vector<float> weights_;  ///< 0 for padding
};

}  // namespace aerofuse::spatial
