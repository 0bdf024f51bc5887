// The likelihoods, one at a time, in double and by dense algebra.

#include "reference/points.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::reference {
namespace {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

std::pair<double, Matrix> evaluated(const backend::LikelihoodSpec& spec, const backend::ParameterSet& set) {
  const Index sites = spec.sites;
  const Index count = std::ssize(spec.rows);
  Matrix whitened = Matrix::Zero(count, sites + spec.columns);
  double log_determinant = 0;
  for (Index row = 0; row < count; ++row) {
    const auto members = std::span(spec.members).subspan(row * spec.width, spec.width);
    const Vector weights = plain_weights(row < count - sites ? set.of_readings : set.of_sites, spec.rows, members);
    log_determinant -= 2 * std::log(weights[spec.width - 1]);
    for (Index slot = 0; slot < spec.width; ++slot) {
      if (members[slot] < 0) continue;
      if (sites > 0) whitened(row, spec.rows[members[slot]].site) += weights[slot];
      for (Index column = 0; column < spec.columns; ++column)
        whitened(row, sites + column) += weights[slot] * spec.values[members[slot] * Index{spec.columns} + column];
    }
  }
  const Matrix gram = whitened.transpose().lazyProduct(whitened);
  Matrix factor = gram.topLeftCorner(sites, sites);
  Matrix cross = gram.topRightCorner(sites, spec.columns);
  if (!spatial::cholesky(factor)) log_determinant = NAN;
  spatial::whiten(factor, cross);
  return {log_determinant + spatial::log_determinant(factor),
          gram.bottomRightCorner(spec.columns, spec.columns) - cross.transpose().lazyProduct(cross)};
}

/// From the whole covariance.
std::pair<double, Matrix> evaluated(const backend::FilterSpec& spec, const backend::ParameterSet& set) {
  Matrix factor = Matrix::NullaryExpr(std::ssize(spec.rows), std::ssize(spec.rows), [&](Index i, Index j) {
    const backend::VecchiaRow& a = spec.rows[i];
    const backend::VecchiaRow& b = spec.rows[j];
    return double{backend::covariance(set.of_readings, a, b)} +
           (i == j ? set.of_readings.noise + a.local_variance : 0) +
           backend::covariance(set.of_sites, {.place = a.place, .site = a.site}, {.place = b.place, .site = b.site}) *
               a.inverse_scale * b.inverse_scale;
  });
  const bool definite = spatial::cholesky(factor);
  Matrix white = Eigen::MatrixXf::Map(spec.values.data(), spec.columns, factor.rows()).transpose().cast<double>();
  spatial::whiten(factor, white);
  return {definite ? spec.log_scales + spatial::log_determinant(factor) : NAN, white.transpose().lazyProduct(white)};
}

template <class Spec>
class PlainLikelihood final : public backend::Likelihood {
 public:
  explicit PlainLikelihood(std::shared_ptr<const Spec> spec) : spec_(std::move(spec)) {}

  void evaluate(std::span<const backend::ParameterSet> sets, std::span<double> results) override {
    for (auto next = results.begin(); const backend::ParameterSet& set : sets) {
      const auto [log_determinant, gram] = evaluated(*spec_, set);
      *next++ = log_determinant;
      for (Index row = 0; row < gram.rows(); ++row) next = std::copy_n(gram.col(row).begin(), row + 1, next);
    }
  }

 private:
  std::shared_ptr<const Spec> spec_;
};

}  // namespace

std::unique_ptr<backend::Likelihood> make_filter(std::shared_ptr<const backend::FilterSpec> spec) {
  return std::make_unique<PlainLikelihood<backend::FilterSpec>>(std::move(spec));
}

std::unique_ptr<backend::Likelihood> make_likelihood(std::shared_ptr<const backend::LikelihoodSpec> spec) {
  return std::make_unique<PlainLikelihood<backend::LikelihoodSpec>>(std::move(spec));
}

}  // namespace aerofuse::reference
