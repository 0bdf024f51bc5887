#include "mcmc/surrogate.hpp"

#include "mcmc/linear.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

Matrix monomials_of(const Eigen::Ref<const Matrix>& points) {
  Matrix all(monomial_count(points.rows()), points.cols());
  all.row(0).setOnes();
  for (Index point = 0; point < points.cols(); ++point) {
    for (Index axis = 0; axis < points.rows(); ++axis) add_monomials(points.col(point).data(), axis, &all(0, point));
  }
  return all;
}

Surrogate::Surrogate(const Matrix& features, Index axes, const Vector& heights, const Vector& depths)
    : highest_(heights.maxCoeff()) {
  const Vector trust = (1 + (depths.array() / 15).max(0).square()).inverse();
  const Vector weights = trust / trust.sum();
  centre_ = spatial::product(features, weights);
  Matrix standard = features.colwise() - centre_;
  const Vector scales =
      (spatial::product(standard.cwiseAbs2(), weights).array().sqrt() + 1e-7 * centre_.array().abs() + 1e-30).inverse();
  standard = scales.asDiagonal() * standard;
  const Eigensystem system = eigensystem_of(outer_square(standard.topRows(axes) * weights.cwiseSqrt().asDiagonal()));
  const Index kept = std::max<Index>(1, (system.values.array() > 1e-7).count());
  whitener_ = (system.values.tail(kept).array() + 1e-3).rsqrt().matrix().asDiagonal() *
              system.vectors.rightCols(kept).transpose();
  const Matrix white = spatial::product(whitener_, standard.topRows(axes));
  whitener_ = whitener_ * scales.head(axes).asDiagonal();
  radius_ = std::max((trust.array() > 0.3).select(white.colwise().norm().transpose(), 0).maxCoeff(),
                     2 + std::sqrt(static_cast<double>(kept)));

  const Index monomials = monomial_count(kept);
  const Index basis = features.rows() - axes;
  Matrix design(monomials + basis, features.cols());
  design << monomials_of(white), standard.bottomRows(basis);
  design = design * trust.asDiagonal();
  Matrix precision = outer_square(design);
  Vector ridge = Vector::Constant(design.rows(), 3e-3);
  for (Index axis = 0; axis < kept; ++axis) ridge.segment(monomial_count(axis) + 1, axis + 1).setConstant(3);
  ridge[0] = 0;
  precision.diagonal() = precision.diagonal() * (1 + 1e-10) + ridge;
  Vector coefficients = spatial::product(design, trust.cwiseProduct((heights.array() - highest_).matrix()));
  spatial::require_cholesky(precision);
  spatial::solve(precision, coefficients);
  const double error_sd = std::sqrt(
      (spatial::cross_product(design, coefficients) - trust.cwiseProduct((heights.array() - highest_).matrix()))
          .squaredNorm() /
      std::max(static_cast<double>(2 * design.cols() - design.rows()) / 2, 0.25 * static_cast<double>(design.cols())));
  Random random(0, 0, Purpose::sample);
  Matrix errors = standard_normals(design.rows() * error_draws, random).reshaped(design.rows(), error_draws);
  spatial::whiten_transposed(precision, errors);
  errors_ = (errors.transpose() * (std::max(error_sd, 0.3) / std::sqrt(error_draws))).cast<float>();
  coefficients_ = std::move(coefficients);
  basis_scales_ = scales.tail(basis);
}

double Surrogate::operator()(const Vector& features) const {
  thread_local Vector offsets;
  thread_local Vector white;
  thread_local Vector terms;
  offsets = features - centre_;
  white.noalias() = whitener_ * offsets.head(whitener_.cols());
  terms.resize(coefficients_.size());
  terms[0] = 1;
  for (Index axis = 0; axis < white.size(); ++axis) add_monomials(white.data(), axis, terms.data());
  terms.tail(basis_scales_.size()) = offsets.tail(basis_scales_.size()).cwiseProduct(basis_scales_);
  const Eigen::VectorXf in_floats = terms.cast<float>();
  const Eigen::Matrix<float, error_draws, 1> errors = errors_ * in_floats;
  // A small standard error raises the guess, since a guess that is too low costs more than one that is too high.
  const double error = errors.norm();
  return highest_ + std::min(terms.dot(coefficients_), 3.0) + std::min(error, 1.5) - 1.5 * std::max(error - 2, 0.0) -
         std::max(white.norm() - radius_, 0.0);
}

void Surrogate::archive(Archive& archive) {
  archive(centre_, basis_scales_, coefficients_, radius_, highest_);
  archive_matrix(archive, errors_);
  archive_matrix(archive, whitener_);
}

}  // namespace aerofuse::mcmc
