#include "mcmc/surrogate.hpp"

#include <numeric>
#include <utility>

#include "core/quantile.hpp"
#include "mcmc/linear.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::mcmc {
namespace {

using Eigen::ArrayXd;
using Eigen::ArrayXf;
using Eigen::MatrixXf;
using spatial::float_product;
using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

// Prior variances, in units of the error's.
constexpr float of_level = 100;
constexpr float of_slopes = 10;
constexpr Index error_draws = 8;

/// Of the log posterior, in which points count for half.
constexpr double half_trust_depth = 15;

}  // namespace

MatrixXf Surrogate::Quadratic::along(const MatrixXf& terms) const {
  return float_product(terms.middleCols(first_term, axes.rows()), axes);
}

Surrogate::Surrogate(const Target& target, std::span<const Evaluation> points, double power, double daring)
    : power_(power), daring_(daring) {
  const Index count = std::ssize(points);
  Eigen::ArrayXXf values(count, target.space.start().size());
  ArrayXd heights(count);
  ArrayXd depths(count);
  for (Index k = 0; k < count; ++k) {
    values.row(k) = Vector::Map(points[k].values.data(), values.cols()).cast<float>();
    heights[k] = points[k].log_likelihood;
    // Half the prior, since points that were drawn under another still tell of the likelihood nearby.
    depths[k] = -power * heights[k] - target.log_prior(points[k].values) / 2;
  }
  depths = depths.isFinite().select(depths, 1e100);
  depths -= depths.minCoeff();
  const double squeeze = std::min(
      1.0, 20 / (quantile_of({depths.begin(), depths.end()}, std::min(0.5, 48.0 / static_cast<double>(count))) + 1e-9));
  depths *= squeeze;
  for (int pass = 0; pass < 3; ++pass) {
    // Of too many, the deepest and the oldest are left out.
    std::vector<Index> rows(count);
    std::iota(rows.begin(), rows.end(), 0);
    std::erase_if(rows, [&](Index k) { return depths[k] > 4 * half_trust_depth; });
    std::ranges::sort(rows, {},
                      [&](Index k) { return std::max(depths[k], half_trust_depth) - 3e-3 * static_cast<double>(k); });
    rows.resize(std::min<std::size_t>(rows.size(), 1024));
    fit(target, values(rows, Eigen::all), heights(rows),
        (1 + (depths(rows) / half_trust_depth).square().square()).inverse().cast<float>());
    byproducts_.resize(std::ssize(rows), std::ssize(points[0].byproduct));
    for (Index k = 0; const Index row : rows)
      byproducts_.row(k++) = Vector::Map(points[row].byproduct.data(), byproducts_.cols());
    // A deep point that is guessed to be high must count, or the walkers would come back to it. It need only sink.
    const ArrayXd excess = squeeze * power * ((*this)(target, values) - heights);
    const ArrayXd lures = (excess > 6 && depths > half_trust_depth).select(half_trust_depth - depths + excess, 0);
    const auto misleads =
        (lures >
         std::max(quantile_of({lures.begin(), lures.end()}, std::max(0.0, 1 - 96.0 / static_cast<double>(count))), 0.0))
            .eval();
    if (misleads.count() < (pass == 0 ? 2 : 8)) break;
    heights = misleads.select(heights + (depths - 1.5 * half_trust_depth).max(0) / (squeeze * power), heights);
    depths = misleads.select(half_trust_depth, depths);
  }
}

void Surrogate::fit(const Target& target, const Eigen::ArrayXXf& values, const Vector& heights, const ArrayXf& trust) {
  quadratics_.clear();
  const ArrayXf shares = trust / trust.sum();
  const auto means_of = [&](const auto& columns) -> ArrayXf { return (columns.colwise() * shares).colwise().sum(); };
  const Descriptors descriptors = target.describe(values);
  const Index variances = descriptors.variances.cols();
  usual_ = means_of(descriptors.variances.log()).exp();
  Index size = 2 * variances;
  for (const Eigen::ArrayXXf& system : descriptors.coordinates) size += system.cols();
  centres_.setZero(size);
  scales_.setOnes(centres_.size());
  centres_ = means_of(terms_of(descriptors).array());
  // What varies by no more than rounding is left out.
  const ArrayXf sds = means_of(terms_of(descriptors).array().square()).sqrt();
  ArrayXf sizes = centres_.abs();
  sizes.head(2 * variances) += 1;
  scales_ = (sds > 1e-5F * sizes).select(sds.inverse(), 0);
  terms_ = terms_of(descriptors);

  const auto add_quadratic = [&](Index first, Index width, double blur, float weight) {
    constexpr Index most_axes = 32;
    const Matrix weighted = (terms_.middleCols(first, width).array().colwise() * shares.sqrt()).cast<double>();
    const Eigensystem system = eigensystem_of(spatial::cross_product(weighted, weighted));
    const Index kept = std::min(width, most_axes);
    const Matrix axes =
        system.vectors.rightCols(kept) * (system.values.tail(kept).array() + blur).rsqrt().matrix().asDiagonal();
    quadratics_.push_back({first, axes.cast<float>(), weight});
  };
  add_quadratic(0, variances, 0.03, 0.01F);
  for (Index first = 2 * variances; const Eigen::ArrayXXf& system : descriptors.coordinates)
    add_quadratic(std::exchange(first, first + system.cols()), system.cols(), 0.01, 0.005F);

  // Errors of the slopes, as they would be with no quadratics.
  const MatrixXf weighted = trust.sqrt().matrix().asDiagonal() * terms_;
  Matrix precision = float_product(weighted.transpose(), weighted).cast<double>();
  precision.diagonal() = precision.diagonal().array() * (1 + 1e-5) + 1 / of_slopes;
  spatial::require_cholesky(precision);
  Random random(0, 0, Purpose::sample);
  Matrix errors = standard_normals(size * error_draws, random).reshaped(size, error_draws);
  spatial::whiten_transposed(precision, errors);
  errors_ = (errors / std::sqrt(error_draws)).cast<float>();

  level_ = heights.dot(shares.cast<double>().matrix());
  ceiling_ = heights.maxCoeff() + (2 + 8 * daring_) / power_;
  factor_ = covariances(terms_);
  factor_.diagonal() += trust.inverse().matrix().cast<double>() + 1e-5 * factor_.diagonal();
  spatial::require_cholesky(factor_);
  Vector weights = heights.array() - level_;
  spatial::solve(factor_, weights);
  level_ += of_level * weights.sum();
  slopes_ = of_slopes * spatial::cross_product(terms_.cast<double>(), weights).cast<float>();
  for (Quadratic& quadratic : quadratics_) {
    const Matrix along = quadratic.along(terms_).cast<double>();
    const Eigensystem system = eigensystem_of(spatial::cross_product(along, weights.asDiagonal() * along));
    quadratic.axes = float_product(quadratic.axes, system.vectors.cast<float>());
    quadratic.curvatures = quadratic.weight * system.values.cast<float>();
  }
}

MatrixXf Surrogate::terms_of(const Descriptors& descriptors) const {
  const Index variances = usual_.size();
  MatrixXf terms(descriptors.variances.rows(), centres_.size());
  const Eigen::ArrayXXf ratios = descriptors.variances.inverse().rowwise() * usual_.transpose();
  const Eigen::ArrayXXf logs = logs_of(ratios);
  const auto put = [&](Index term, const auto& column) { terms.col(term) = (column - centres_[term]) * scales_[term]; };
  for (Index k = 0; k < variances; ++k) {
    put(k, -logs.col(k));
    put(variances + k, ratios.col(k) - 1 - logs.col(k));
  }
  for (Index term = 2 * variances; const Eigen::ArrayXXf& system : descriptors.coordinates) {
    for (const auto& column : system.colwise()) put(term++, column);
  }
  return terms;
}

Matrix Surrogate::covariances(const MatrixXf& terms) const {
  Eigen::ArrayXXf sum = of_level + of_slopes * float_product(terms_, terms.transpose()).array();
  for (const Quadratic& quadratic : quadratics_)
    sum +=
        quadratic.weight * float_product(quadratic.along(terms_), quadratic.along(terms).transpose()).array().square();
  return sum.cast<double>();
}

Eigen::ArrayXd Surrogate::operator()(const Target& target, const Eigen::ArrayXXf& values) const {
  if (quadratics_.empty()) return Eigen::ArrayXd::Zero(values.rows());
  const MatrixXf terms = terms_of(target.describe(values));
  ArrayXf sum = terms * slopes_;
  // Where the points leave the guess this unsure, it falls away.
  const ArrayXf beyond =
      (float_product(terms, errors_).rowwise().norm().array() - static_cast<float>(0.8 + 2.2 * daring_)).max(0);
  for (const Quadratic& quadratic : quadratics_) {
    const MatrixXf squares = quadratic.along(terms).array().square();
    sum += (squares * quadratic.curvatures).array();
  }
  const Eigen::ArrayXd guesses = sum.cast<double>() + level_;
  return guesses.isFinite().select(guesses.min(ceiling_) - 2 / power_ * beyond.cast<double>(), -HUGE_VAL);
}

Matrix Surrogate::byproducts(const Target& target, const Eigen::ArrayXXf& values) const {
  const Eigen::RowVectorXd means = byproducts_.colwise().mean();
  Matrix weights = byproducts_.rowwise() - means;
  spatial::solve(factor_, weights);
  return spatial::cross_product(weights, covariances(terms_of(target.describe(values)))).colwise() + means.transpose();
}

}  // namespace aerofuse::mcmc
