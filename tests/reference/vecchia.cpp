// Vecchia's factor, one row at a time and in double.

#include "reference/points.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::reference {
namespace {

using spatial::Matrix;

/// Without the noise and the scales.
double plain_covariance(const backend::Covariance& law, const backend::VecchiaRow& a, const backend::VecchiaRow& b) {
  const auto left = [&](const backend::Decay& decay) {
    return std::exp(-decay.per_km * backend::chord(a.place, b.place) -
                    double{decay.per_step} * std::abs(a.step - b.step));
  };
  const double proxies = double{a.proxy} * b.proxy;
  return (law.day.variance + law.slope * proxies) * left(law.day) +
         (law.wide.variance + law.local_slope * proxies) * left(law.wide) + law.narrow.variance * left(law.narrow) +
         (a.site == b.site ? law.own.variance * left(law.own) : 0);
}

class PlainVecchia final : public backend::Vecchia {
 public:
  explicit PlainVecchia(std::shared_ptr<const backend::VecchiaSpec> spec) : spec_(std::move(spec)) {}

  double factor(const backend::Covariance& law) override {
    const int width = spec_->pattern->width;
    weights_.setZero(width, spec_->pattern->rows());
    for (long row = 0; row < weights_.cols(); ++row)
      weights_.col(row) =
          plain_weights(law, spec_->rows, std::span(spec_->pattern->members).subspan(row * width, width));
    return -2 * weights_.row(width - 1).array().log().sum();
  }

  void read(std::span<float> weights) override {
    std::ranges::copy(weights_.cast<float>().eval().reshaped(), weights.begin());
  }

 private:
  std::shared_ptr<const backend::VecchiaSpec> spec_;
  Matrix weights_;  ///< (member, row)
};

}  // namespace

spatial::Vector plain_weights(const backend::Covariance& law, std::span<const backend::VecchiaRow> rows,
                              std::span<const int> members) {
  const auto width = std::ssize(members);
  Matrix among = Matrix::NullaryExpr(width, width, [&](spatial::Index i, spatial::Index j) -> double {
    if (members[i] < 0 || members[j] < 0) return i == j ? 1 : 0;
    const backend::VecchiaRow& a = rows[members[i]];
    const backend::VecchiaRow& b = rows[members[j]];
    return (plain_covariance(law, a, b) + (i == j ? law.noise + a.local_variance : 0)) / a.inverse_scale /
           b.inverse_scale;
  });
  if (!spatial::cholesky(among)) return spatial::Vector::Constant(width, NAN);
  spatial::Vector weights = spatial::Vector::Unit(width, width - 1);
  spatial::whiten_transposed(among, weights);
  return weights;
}

std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec) {
  return std::make_unique<PlainVecchia>(std::move(spec));
}

}  // namespace aerofuse::reference
