#pragma once

#include <Eigen/Core>

#include "core/archive.hpp"

namespace aerofuse::mcmc {

/// A cheap stand-in for a log likelihood: a ridge regression on a quadratic in some coordinates, and on further basis
/// functions. It falls away where it is unsure, and beyond the points that it was fitted to, so it grows no false mode.
class Surrogate {
 public:
  Surrogate() = default;
  /// Each column of `features` is a point's `axes` coordinates, and then its basis functions. Each point has a height,
  /// and a depth: how far its log posterior lay under the mode. Deep points count for less.
  Surrogate(const Eigen::MatrixXd& features, Eigen::Index axes, const Eigen::VectorXd& heights,
            const Eigen::VectorXd& depths);

  [[nodiscard]] double operator()(const Eigen::VectorXd& features) const;
  void archive(Archive& archive);

 private:
  static constexpr int error_draws = 8;

  Eigen::VectorXd centre_;
  Eigen::MatrixXd whitener_;  ///< of the coordinates
  Eigen::VectorXd basis_scales_;
  Eigen::VectorXd coefficients_;
  /// Draws of the coefficients' errors, from which a guess's standard error follows.
  Eigen::Matrix<float, error_draws, Eigen::Dynamic, Eigen::RowMajor> errors_;
  double radius_ = 0;
  double highest_ = 0;
};

inline Eigen::Index monomial_count(Eigen::Index axes) { return (axes + 1) * (axes + 2) / 2; }
/// Appends to the monomials of degree 2 or less in the axes before `axis` those that have it. They begin with 1.
inline void add_monomials(const double* point, Eigen::Index axis, double* monomials) {
  double* next = monomials + monomial_count(axis);
  *next++ = point[axis];
  for (Eigen::Index other = 0; other <= axis; ++other) *next++ = point[axis] * point[other];
}
/// As (monomial, point).
Eigen::MatrixXd monomials_of(const Eigen::Ref<const Eigen::MatrixXd>& points);

}  // namespace aerofuse::mcmc
