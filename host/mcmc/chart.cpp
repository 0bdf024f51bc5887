#include "mcmc/chart.hpp"

#include <numeric>

#include "mcmc/linear.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {
namespace {

using Eigen::ArrayXf;
using Eigen::MatrixXf;
using spatial::float_product;
using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

/// Only the widest axes bend the others.
Index monomial_count(Index axes) {
  axes = std::min<Index>(axes, 10);
  return (axes + 1) * (axes + 2) / 2;
}

/// Appends to the monomials of degree 2 or less in the axes before `axis` those that have it. They begin with 1.
void add_monomials(const MatrixXf& points, Index axis, MatrixXf& monomials) {
  const Index first = monomial_count(axis);
  if (first >= monomials.cols()) return;
  monomials.col(first) = points.col(axis);
  for (Index other = 0; other <= axis; ++other)
    monomials.col(first + 1 + other) = points.col(axis).cwiseProduct(points.col(other));
}

MatrixXf monomials_of(const MatrixXf& points, Index count) {
  MatrixXf all(points.rows(), count);
  all.col(0).setOnes();
  for (Index axis = 0; axis < points.cols(); ++axis) add_monomials(points, axis, all);
  return all;
}

Matrix gram_of(const MatrixXf& columns) { return float_product(columns.transpose(), columns).cast<double>(); }

struct Split {
  double gain = 0;  ///< in log density, for each position
  double gap = 0;   ///< between the means, in the parts' standard deviations
  std::array<std::vector<Index>, 2> parts;
};

/// By two means of the whitened positions, starting from each end of each axis.
Split best_split(const Matrix& positions, const std::vector<Index>& rows) {
  constexpr float fewest = 12;
  const auto count = static_cast<float>(rows.size());
  Matrix centred = positions(rows, Eigen::all);
  centred.rowwise() -= centred.colwise().mean().eval();
  const MatrixXf standard =
      (centred.array().rowwise() / (centred.colwise().norm().array() + 1e-100) * std::sqrt(count)).cast<float>();
  const Eigensystem system = eigensystem_of(gram_of(standard) / count);
  const MatrixXf white = float_product(
      standard, (system.vectors * (system.values.array() + 1e-3).rsqrt().matrix().asDiagonal()).cast<float>());
  const MatrixXf across = white.transpose();
  MatrixXf inside(standard.rows(), 2 * standard.cols());
  inside << (standard.array() > 0.9F).cast<float>(), (standard.array() < -0.9F).cast<float>();
  Split best;
  for (int pass = 0;; ++pass) {
    const ArrayXf shares = (inside.colwise().sum() / count).array().max(0.5F / count).min(1 - 0.5F / count);
    const MatrixXf gaps =
        float_product(across, inside) * (count * shares * (1 - shares)).inverse().matrix().asDiagonal();
    const ArrayXf squares = gaps.colwise().squaredNorm();
    if (pass < 4) {
      const MatrixXf along = float_product(white, gaps);
      for (Index k = 0; k < along.cols(); ++k)
        inside.col(k) = (along.col(k).array() > squares[k] * (0.5F - shares[k])).cast<float>();
      continue;
    }
    const ArrayXf within = (1 - shares * (1 - shares) * squares).max(1e-6F);
    const ArrayXf gains = shares * shares.log() + (1 - shares) * (1 - shares).log() - within.log() / 2;
    Index k = 0;
    best.gain = (shares.min(1 - shares) * count >= fewest).select(gains, -1).maxCoeff(&k);
    best.gap = std::sqrt(squares[k] / within[k]);
    for (Index row = 0; row < inside.rows(); ++row)
      best.parts.at((inside(row, k) > 0) == (shares[k] > 0.5F) ? 0 : 1).push_back(rows[row]);
    return best;
  }
}

}  // namespace

Chart::Chart(const Space& space, const Matrix& positions, int power)
    : origin_(positions.colwise().mean()), powers_(space.size()), shares_(space.size()) {
  const Index size = space.size();
  const auto count = static_cast<double>(positions.rows());
  for (Index axis = 0; axis < size; ++axis) {
    const bool bounded = std::isfinite(space.support(axis).high);
    // A narrow range is as good as straight already, and floats would lose it.
    const bool is_narrow = (positions.col(axis).array() - origin_[axis]).abs().mean() < 0.003;
    powers_[axis] =
        static_cast<float>(is_narrow || std::isinf(space.support(axis).low) ? 0 : std::min(power, bounded ? 1 : 2));
    shares_[axis] = bounded ? static_cast<float>(1 / (1 + std::exp(-origin_[axis]))) : 0;
  }
  ArrayXf unused;
  MatrixXf points = warped(positions, unused);
  centre_ = points.colwise().mean();
  points.rowwise() -= centre_;
  const Vector sds = points.cast<double>().colwise().norm().array() / std::sqrt(count) + 1e-15;
  points *= sds.cwiseInverse().cast<float>().asDiagonal();
  // A few positions lie in a thin sheet. A chart that clung to that would let no walk move at all.
  const Eigensystem system = eigensystem_of(gram_of(points) / count);
  const Matrix axes = system.vectors.rowwise().reverse();
  const Vector lengths =
      (system.values.reverse().array() + std::min(0.5 * std::pow(static_cast<double>(size) / count, 2), 0.5) + 1e-6)
          .sqrt();
  const Matrix whitener = axes * lengths.cwiseInverse().asDiagonal();
  to_axes_ = (sds.cwiseInverse().asDiagonal() * whitener).cast<float>();
  from_axes_ = (lengths.asDiagonal() * axes.transpose() * sds.asDiagonal()).cast<float>();
  points = float_product(points, whitener.cast<float>());

  // The regressions are nested, so one factor serves them all.
  const MatrixXf monomials = monomials_of(points, count < 150 ? 1 : monomial_count(size - 1));
  Matrix factor = gram_of(monomials);
  factor.diagonal() = factor.diagonal().array() * (1 + 1e-4) + 100;
  spatial::require_cholesky(factor);
  Matrix bends = float_product(monomials.transpose(), points).cast<double>();
  spatial::whiten(factor, bends);
  const auto used = [&](Index axis) { return std::min(monomial_count(axis), bends.rows()); };
  for (Index axis = 0; axis < size; ++axis) bends.col(axis).tail(bends.rows() - used(axis)).setZero();
  spatial::whiten_transposed(factor, bends);
  bends_ = bends.cast<float>();
  widths_ = (points - float_product(monomials, bends_)).colwise().norm() / std::sqrt(count);
  for (Index axis = 0; axis < size; ++axis)
    widths_[axis] = std::max(widths_[axis], count < 150 ? 1 : 0.02F) *
                    static_cast<float>(0.92 * (1 + 0.5 * static_cast<double>(used(axis)) / count));
  log_volume_ = static_cast<float>((sds.array() * lengths.array()).log().sum()) + widths_.log().sum();
}

// With e = exp(power x) - 1, that is e / power, or for a value between two bounds e / (1 + share e).
MatrixXf Chart::warped(const Matrix& positions, ArrayXf& log_jacobians) const {
  MatrixXf points = (positions.rowwise() - origin_).cast<float>();
  log_jacobians.setConstant(points.rows(), -log_volume_);
  if (powers_.isZero()) return points;
  const Eigen::ArrayXXf es = exps_of(points.array().rowwise() * powers_.transpose()) - 1;
  ArrayXf product = ArrayXf::Ones(points.rows());
  for (Index axis = 0; axis < points.cols(); ++axis) {
    if (powers_[axis] == 0) continue;
    log_jacobians += powers_[axis] * points.col(axis).array();
    points.col(axis) = es.col(axis) / (powers_[axis] + shares_[axis] * es.col(axis));
    if (shares_[axis] > 0) product *= 1 + shares_[axis] * es.col(axis);
  }
  log_jacobians -= 2 * logs_of(product);
  return points;
}

MatrixXf Chart::coordinates_of(const Matrix& positions, ArrayXf& log_jacobians) const {
  const MatrixXf points = float_product(warped(positions, log_jacobians).rowwise() - centre_, to_axes_);
  return (points - float_product(monomials_of(points, bends_.rows()), bends_)) *
         widths_.inverse().matrix().asDiagonal();
}

Matrix Chart::positions_at(const MatrixXf& coordinates) const {
  MatrixXf points = coordinates * widths_.matrix().asDiagonal();
  MatrixXf monomials(points.rows(), bends_.rows());
  monomials.col(0).setOnes();
  for (Index axis = 0; axis < points.cols(); ++axis) {
    const Index used = std::min(monomial_count(axis), bends_.rows());
    points.col(axis).noalias() += monomials.leftCols(used) * bends_.col(axis).head(used);
    add_monomials(points, axis, monomials);
  }
  points = float_product(points, from_axes_).rowwise() + centre_;
  if (!powers_.isZero()) {
    const Eigen::ArrayXXf logs = logs_of(1 + points.array().rowwise() * powers_.transpose() /
                                                 (1 - points.array().rowwise() * shares_.transpose()));
    for (Index axis = 0; axis < points.cols(); ++axis) {
      if (powers_[axis] > 0) points.col(axis) = logs.col(axis) / powers_[axis];
    }
  }
  return points.cast<double>().rowwise() + origin_;
}

std::vector<Cluster> clusters_of(const Matrix& positions) {
  constexpr std::size_t most = 4;
  std::vector<Cluster> all{{std::vector<Index>(positions.rows())}};
  std::iota(all[0].rows.begin(), all[0].rows.end(), 0);
  for (std::size_t next = 0; next < all.size() && all.size() < most;) {
    Split split = all[next].rows.size() < 100 ? Split{} : best_split(positions, all[next].rows);
    if (!(split.gain > 0.02)) {
      ++next;
      continue;
    }
    all[next].rows = std::move(split.parts[0]);
    all.push_back({std::move(split.parts[1]), all[next].apart || split.gap > 6});
  }
  return all;
}

}  // namespace aerofuse::mcmc
