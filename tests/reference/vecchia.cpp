// Vecchia's factor, one row at a time and in double.

#include "reference/points.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::reference {
namespace {

using spatial::Matrix;

class PlainVecchia final : public backend::Vecchia {
 public:
  explicit PlainVecchia(std::shared_ptr<const backend::VecchiaSpec> spec) : spec_(std::move(spec)) {}

  double factor(const backend::DailyLaw& law) override {
    const int width = spec_->pattern->width;
    weights_.setZero(width, spec_->pattern->rows());
    double log_determinant = 0;
    for (int row = 0; row < weights_.cols(); ++row) {
      Matrix among = Matrix::NullaryExpr(width, width, [&](spatial::Index i, spatial::Index j) -> double {
        if (member(row, i) < 0 || member(row, j) < 0) return i == j ? 1 : 0;
        const backend::VecchiaRow& a = spec_->rows[member(row, i)];
        const backend::VecchiaRow& b = spec_->rows[member(row, j)];
        return (plain_covariance(law, a, b) + (i == j ? law.noise : 0)) / a.inverse_scale / b.inverse_scale;
      });
      if (!spatial::cholesky(among)) return NAN;
      weights_(width - 1, row) = 1;
      spatial::whiten_transposed(among, weights_.col(row));
      log_determinant += 2 * std::log(among(width - 1, width - 1));
    }
    return log_determinant;
  }

  void gram(std::span<double> square) override {
    const auto size = static_cast<spatial::Index>(spec_->gram_size());
    Matrix applied = Matrix::Zero(weights_.cols(), size);
    for (int row = 0; row < weights_.cols(); ++row) {
      for (int slot = 0; slot < weights_.rows(); ++slot) {
        const long other = member(row, slot);
        if (other < 0) continue;
        applied(row, spec_->rows[other].site) += weights_(slot, row);
        for (int k = 0; k < spec_->columns; ++k)
          applied(row, spec_->pattern->sites() + k) += weights_(slot, row) * spec_->values[other * spec_->columns + k];
      }
    }
    Eigen::Map<Matrix>(square.data(), size, size) =
        spatial::cross_product(applied, applied).triangularView<Eigen::Lower>();
  }

  void read(std::span<float> weights) override {
    std::ranges::copy(weights_.cast<float>().eval().reshaped(), weights.begin());
  }

 private:
  [[nodiscard]] int member(long row, long slot) const {
    return spec_->pattern->members[row * spec_->pattern->width + slot];
  }

  std::shared_ptr<const backend::VecchiaSpec> spec_;
  Matrix weights_;  ///< (member, row)
};

}  // namespace

double plain_covariance(const backend::DailyLaw& law, const backend::VecchiaRow& a, const backend::VecchiaRow& b) {
  const auto left = [&](const backend::Decay& decay) {
    return std::exp(-decay.per_km * backend::chord(a.place, b.place) -
                    double{decay.per_step} * std::abs(a.step - b.step));
  };
  const double proxies = double{a.proxy} * b.proxy;
  return (law.day.variance + law.slope * proxies) * left(law.day) +
         (law.wide.variance + law.local_slope * proxies) * left(law.wide) + law.narrow.variance * left(law.narrow) +
         (a.site == b.site ? law.own.variance * left(law.own) : 0);
}

std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec) {
  return std::make_unique<PlainVecchia>(std::move(spec));
}

}  // namespace aerofuse::reference
