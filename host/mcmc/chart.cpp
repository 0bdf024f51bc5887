#include "mcmc/chart.hpp"

#include "mcmc/linear.hpp"
#include "mcmc/surrogate.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

Chart::Chart(const Space& space, const std::vector<Values>& draws, Warp warp) : warp_(warp) {
  const Index size = space.size();
  const auto count = static_cast<double>(draws.size());
  Matrix points(size, std::ssize(draws));
  for (Index k = 0; k < points.cols(); ++k) points.col(k) = point_of(space, draws[k]);
  centre_ = points.rowwise().mean();
  points.colwise() -= centre_;
  const Vector sds = points.rowwise().norm().array() / std::sqrt(count) + 1e-12 * (1e-6 + centre_.array().abs());
  const Matrix standard = sds.cwiseInverse().asDiagonal() * points;
  // A walk that has hardly moved lies in a thin sheet. A chart that clung to that would let no later walk move at all.
  const double step = (standard.rightCols(points.cols() - 1) - standard.leftCols(points.cols() - 1)).squaredNorm() /
                      (2 * count * static_cast<double>(size));
  const double effective = count * step / (2 - std::min(step, 1.0)) + 1;
  const double thinnest = 0.05 * std::pow(static_cast<double>(size) / effective, 2);
  const Eigensystem system = eigensystem_of(outer_square(standard) / count);
  const Matrix axes = system.vectors.rowwise().reverse();
  const Vector lengths = system.values.reverse().cwiseMax(std::min(thinnest, 0.3)).cwiseSqrt();
  to_axes_ = lengths.cwiseInverse().asDiagonal() * axes.transpose() * sds.cwiseInverse().asDiagonal();
  from_axes_ = sds.asDiagonal() * axes * lengths.asDiagonal();
  points = spatial::product(to_axes_, points);

  // The regressions are nested, so one factor serves them all.
  const Matrix monomials = monomials_of(points);
  Matrix factor = outer_square(monomials);
  factor.diagonal().array() += 0.1 * count;
  spatial::require_cholesky(factor);
  bends_ = spatial::product(monomials, points.transpose());
  spatial::whiten(factor, bends_);
  for (Index axis = 0; axis < size; ++axis) bends_.col(axis).tail(bends_.rows() - monomial_count(axis)).setZero();
  spatial::whiten_transposed(factor, bends_);
  const double trust = std::clamp((effective - 60) / 140, 0.0, 1.0);
  bends_ *= trust;
  widths_ = (points - spatial::cross_product(bends_, monomials)).rowwise().norm() / std::sqrt(count);
  for (Index axis = 0; axis < size; ++axis) {
    const double fitted = std::min(0.5, static_cast<double>(monomial_count(axis)) / count);
    widths_[axis] = std::max({widths_[axis], 0.01, 1 - trust}) / (1 - trust * fitted);
  }
  log_volume_ = (sds.array() * lengths.array() * widths_.array()).log().sum();
}

Vector Chart::point_of(const Space& space, const Values& values) const {
  if (warp_ == Warp::line) return space.position_of(values);
  return Vector::NullaryExpr(space.size(), [&](Index axis) {
    const double value = values[space.free()[axis]];
    return squares(space, axis) ? value * value : value;
  });
}

double Chart::bend(Index axis, const Vector& monomials) const {
  return bends_.col(axis).head(monomial_count(axis)).dot(monomials.head(monomial_count(axis)));
}

Vector Chart::coordinates_of(const Space& space, const Values& values) const {
  const Vector point = to_axes_.lazyProduct((point_of(space, values) - centre_).eval());
  const Vector monomials = monomials_of(point);
  return Vector::NullaryExpr(point.size(),
                             [&](Index axis) { return (point[axis] - bend(axis, monomials)) / widths_[axis]; });
}

Values Chart::values_at(const Space& space, const Vector& coordinates) const {
  Vector point(coordinates.size());
  Vector monomials = Vector::Ones(bends_.rows());
  for (Index axis = 0; axis < point.size(); ++axis) {
    point[axis] = bend(axis, monomials) + widths_[axis] * coordinates[axis];
    add_monomials(point.data(), axis, monomials.data());
  }
  const Vector mapped = centre_ + from_axes_.lazyProduct(point);
  if (warp_ == Warp::line) return space.values_at(mapped);
  Values values = space.start();
  for (Index axis = 0; axis < point.size(); ++axis)
    values[space.free()[axis]] = squares(space, axis) ? std::sqrt(std::max(mapped[axis], 0.0)) : mapped[axis];
  return values;
}

double Chart::log_jacobian(const Space& space, const Values& values) const {
  if (warp_ == Warp::line) return log_volume_ + space.log_jacobian(values);
  double slope = 1;
  for (Index axis = 0; axis < space.size(); ++axis) slope *= squares(space, axis) ? 2 * values[space.free()[axis]] : 1;
  return log_volume_ - std::log(slope);
}

void Chart::archive(Archive& archive) {
  auto warp = static_cast<std::uint8_t>(warp_);
  archive(warp, centre_, widths_, log_volume_);
  warp_ = static_cast<Warp>(warp);
  for (Matrix* matrix : {&to_axes_, &from_axes_, &bends_}) archive_matrix(archive, *matrix);
}

}  // namespace aerofuse::mcmc
