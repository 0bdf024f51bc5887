// The likelihoods, one at a time, in double and by dense algebra.

#include "reference/points.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::reference {
namespace {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

class PlainLikelihood final : public backend::Likelihood {
 public:
  explicit PlainLikelihood(std::shared_ptr<const backend::LikelihoodSpec> spec) : spec_(std::move(spec)) {}

  void evaluate(std::span<const backend::ParameterSet> sets, std::span<double> results) override {
    for (auto next = results.begin(); const backend::ParameterSet& set : sets) {
      const auto [log_determinant, gram] = evaluate(set);
      *next++ = log_determinant;
      for (Index row = 0; row < gram.rows(); ++row) next = std::copy_n(gram.col(row).begin(), row + 1, next);
    }
  }

 private:
  [[nodiscard]] std::pair<double, Matrix> evaluate(const backend::ParameterSet& set) const {
    const Index sites = spec_->sites;
    const Index count = std::ssize(spec_->rows);
    Matrix whitened = Matrix::Zero(count, sites + spec_->columns);
    double log_determinant = 0;
    for (Index row = 0; row < count; ++row) {
      const auto members = std::span(spec_->members).subspan(row * spec_->width, spec_->width);
      const Vector weights = plain_weights(row < count - sites ? set.of_readings : set.of_sites, spec_->rows, members);
      log_determinant -= 2 * std::log(weights[spec_->width - 1]);
      for (Index slot = 0; slot < spec_->width; ++slot) {
        if (members[slot] < 0) continue;
        if (sites > 0) whitened(row, spec_->rows[members[slot]].site) += weights[slot];
        for (Index column = 0; column < spec_->columns; ++column)
          whitened(row, sites + column) +=
              weights[slot] * spec_->values[members[slot] * Index{spec_->columns} + column];
      }
    }
    const Matrix gram = whitened.transpose().lazyProduct(whitened);
    Matrix factor = gram.topLeftCorner(sites, sites);
    Matrix cross = gram.topRightCorner(sites, spec_->columns);
    if (!spatial::cholesky(factor)) log_determinant = NAN;
    spatial::whiten(factor, cross);
    return {log_determinant + spatial::log_determinant(factor),
            gram.bottomRightCorner(spec_->columns, spec_->columns) - cross.transpose().lazyProduct(cross)};
  }

  std::shared_ptr<const backend::LikelihoodSpec> spec_;
};

}  // namespace

std::unique_ptr<backend::Likelihood> make_likelihood(std::shared_ptr<const backend::LikelihoodSpec> spec) {
  return std::make_unique<PlainLikelihood>(std::move(spec));
}

}  // namespace aerofuse::reference
