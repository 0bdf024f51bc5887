#include "mcmc/mode.hpp"

#include "core/operation.hpp"
#include "mcmc/linear.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {
namespace {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

/// Forward differences, corrected by the curvature along each axis, which central ones measure now and then.
class Slopes {
 public:
  explicit Slopes(Index size) : spacing_(Vector::Constant(size, 0.03)), curvature_(Vector::Ones(size)) {}

  Vector at(const Vector& position, double height, const LogDensities& log_densities, bool central) {
    const Index size = position.size();
    Matrix positions = position.replicate(1, central ? 2 * size : size);
    positions.diagonal() += spacing_;
    if (central) positions.rightCols(size).diagonal() -= spacing_;
    const Eigen::ArrayXd rises = log_densities(positions).array() - height;
    if (central) curvature_ = -(rises.head(size) + rises.tail(size)) / spacing_.array().square();
    const Vector slope = rises.head(size) / spacing_.array() + spacing_.array() * curvature_.array() / 2;
    curvature_ = curvature_.array().isFinite().select(curvature_, 1);
    spacing_ = (0.3 * variances().cwiseSqrt()).cwiseMin(0.05);
    return slope.array().isFinite().select(slope, 0);
  }

  [[nodiscard]] Vector variances() const { return curvature_.cwiseAbs().cwiseMax(1).cwiseInverse(); }

 private:
  Vector spacing_;
  Vector curvature_;
};

/// A guess at the covariance, made as narrow as the conditional variances that were measured.
Matrix within_curvatures(Matrix covariance, const Vector& variances) {
  if (covariance.size() == 0 || !spatial::cholesky(covariance)) return variances.asDiagonal();
  spatial::invert(covariance);
  covariance.diagonal() = covariance.diagonal().cwiseMax(variances.cwiseInverse() - covariance.diagonal());
  if (!spatial::cholesky(covariance)) return variances.asDiagonal();
  spatial::invert(covariance);
  return covariance;
}

/// The best of a few lengths of the step, and its height; a length of 0 if none rises.
std::pair<double, double> search_line(const Vector& position, double height, const Vector& step,
                                      const LogDensities& log_densities) {
  Eigen::RowVectorXd lengths(8);
  lengths << 1, 0.6, 0.35, 0.15, 0.06, 0.015, 1.7, 3.5;
  lengths = lengths.cwiseMin(1 / std::min(step.cwiseAbs().maxCoeff(), 1.0));
  Index best = 0;
  const double reached = log_densities(position.replicate(1, lengths.size()) + step * lengths).maxCoeff(&best);
  return reached > height ? std::pair(lengths[best], reached) : std::pair(0.0, height);
}

}  // namespace

void climb(Mode& mode, const LogDensities& log_densities, double tolerance, int most_steps) {
  if (mode.position.size() == 0) return;
  double height = log_densities(mode.position)[0];
  Slopes slopes(mode.position.size());
  Vector slope = slopes.at(mode.position, height, log_densities, true);
  mode.covariance = within_curvatures(std::move(mode.covariance), slopes.variances());
  for (int count = 1, small_gains = 0; count <= most_steps; ++count) {
    Vector step = spatial::product(mode.covariance, slope);
    step /= std::max(1.0, step.cwiseAbs().maxCoeff());
    const auto [length, reached] = search_line(mode.position, height, step, log_densities);
    step *= length;
    mode.position += step;
    small_gains = reached - height < tolerance ? small_gains + 1 : 0;
    height = reached;
    if (length == 0 || small_gains == 2) return;
    const Vector before = slope;
    slope = slopes.at(mode.position, height, log_densities, count % 4 == 0);
    const Vector fall = before - slope;
    const double bend = step.dot(fall);
    if (!(bend > 0)) continue;
    const Matrix map = Matrix::Identity(step.size(), step.size()) - step.lazyProduct(fall.transpose()) / bend;
    mode.covariance = spatial::product(spatial::product(map, mode.covariance), map.transpose()) +
                      step.lazyProduct(step.transpose()) / bend;
  }
}

LogDensities one_by_one(std::function<double(const Vector&)> log_density) {
  return [log_density = std::move(log_density)](const Matrix& positions) {
    Vector heights(positions.cols());
    for (Index k = 0; k < heights.size(); ++k) {
      pulse();
      const double height = log_density(positions.col(k));
      heights[k] = std::isnan(height) ? -HUGE_VAL : height;
    }
    return heights;
  };
}

NewtonStep newton_step(const Vector& position, double height, const Matrix& axes, double least_curvature,
                       const LogDensities& log_densities) {
  const Index size = position.size();
  const auto pair_at = [](Index i, Index j) { return i * (i + 1) + 2 * j; };
  Matrix positions = position.replicate(1, pair_at(size, 0));
  for (Index i = 0; i < size; ++i) {
    for (Index j = 0; j <= i; ++j) {
      const Vector offset = i == j ? Vector(axes.col(i)) : Vector(axes.col(i) + axes.col(j));
      positions.col(pair_at(i, j)) += offset;
      positions.col(pair_at(i, j) + 1) -= offset;
    }
  }
  const Vector heights = log_densities(positions);
  const auto bend = [&](Index i, Index j) { return 2 * height - heights[pair_at(i, j)] - heights[pair_at(i, j) + 1]; };
  const Matrix curvature = Matrix::NullaryExpr(size, size, [&](Index i, Index j) {
    return i == j ? bend(i, i) : (bend(std::max(i, j), std::min(i, j)) - bend(i, i) - bend(j, j)) / 2;
  });
  if (!curvature.allFinite()) return {Vector::Zero(size), spatial::product(axes, axes.transpose())};
  const Vector slope =
      Vector::NullaryExpr(size, [&](Index i) { return (heights[pair_at(i, i)] - heights[pair_at(i, i) + 1]) / 2; });
  const Eigensystem system = eigensystem_of(curvature);
  const Vector bends = system.values.cwiseAbs().cwiseMax(least_curvature);
  const Matrix root = spatial::product(axes, system.vectors) * bends.cwiseInverse().cwiseSqrt().asDiagonal();
  const Vector distance = spatial::cross_product(system.vectors, slope).cwiseQuotient(bends.cwiseSqrt());
  return {spatial::product(root, distance), spatial::product(root, root.transpose()), distance.norm(), bends};
}

}  // namespace aerofuse::mcmc
