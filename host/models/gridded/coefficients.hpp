#pragma once

// What the Gibbs draws of the coefficients share with the shift move.

#include "models/gridded/moves.hpp"

namespace aerofuse::models::gridded {

/// The lattice's sums, as matrices with a row for each day.
class SumsView {
  using Layout = backend::SumsLayout;
  using Slots = Eigen::Map<Matrix, 0, Eigen::OuterStride<>>;

 public:
  explicit SumsView(backend::Sums& sums) : sums_(sums), layout_(sums.layout) {}

  Slots reading_total() { return slots(Layout::reading_total, 1); }
  Slots grid_splines() { return slots(Layout::grid_splines(), layout_.splines); }
  Slots field_splines() { return slots(layout_.field_splines(), layout_.splines); }
  Slots reading_splines() { return slots(layout_.reading_splines(), layout_.splines); }
  Slots grid_covariates() { return slots(layout_.grid_covariates(), layout_.covariates); }
  Slots field_covariates() { return slots(layout_.field_covariates(), layout_.covariates); }
  Slots lagged_covariates() { return slots(layout_.lagged_covariates(), layout_.covariates); }
  Slots reading_covariates() { return slots(layout_.reading_covariates(), layout_.covariates); }

 private:
  Slots slots(int first, int count) {
    return {sums_.days.data() + first, std::ssize(sums_.days) / layout_.size(), count,
            Eigen::OuterStride<>(layout_.size())};
  }

  backend::Sums& sums_;
  Layout layout_;
};

inline Eigen::Map<const Vector> flat(const Matrix& matrix) { return {matrix.data(), matrix.size()}; }

inline double prior_precision(const mcmc::Prior& normal) { return 1 / (normal.second * normal.second); }

/// The prior's share of the linear term for a change from `current`.
inline Vector prior_pull(const mcmc::Prior& normal, const Eigen::Ref<const Vector>& current) {
  return prior_precision(normal) * (normal.first - current.array());
}

}  // namespace aerofuse::models::gridded
