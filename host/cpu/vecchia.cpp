// One Vecchia factor. Each vector lane takes one reading's small Cholesky factor.

#include <numeric>
#include <utility>

#include "cpu/points.hpp"

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/vecchia.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/highway.h>

#include "cpu/small_factor-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {
namespace {

/// Rows `first` to `end` of U, into `weights`, which holds all rows.
HWY_FLATTEN void factor_rows(const backend::VecchiaSpec& spec, const backend::Covariance& given, int first, int end,
                             float* weights) {
  const int width = spec.pattern->width;
  const Covariance of = in_lanes([&](std::size_t /*lane*/) { return given; });
  SmallSquares squares(width);
  const int padding = squares.side - width;
  const Vectors<Vec> last(squares.side);
  for (int row = first; row < end; row += lanes) {
    squares.fill(of, spec.rows.data(), [&](int lane) {
      return &spec.pattern->members[std::size_t{1} * std::min(row + lane, end - 1) * width];
    });
    last_row_of_inverse_factor(squares.square.data(), squares.side, 0, last.data());
    for (int slot = 0; slot < width; ++slot) {
      SmallSquares::Lanes scaled;
      store(last[padding + slot] * load(squares.members[padding + slot].inverse_scale.data()), scaled.data());
      for (int lane = 0; lane < std::min(lanes, end - row); ++lane)
        weights[std::size_t{1} * (row + lane) * width + slot] = scaled[lane];
    }
  }
}

}  // namespace
}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse::cpu {
namespace {

HWY_EXPORT(factor_rows);

class CpuVecchia final : public backend::Vecchia {
 public:
  CpuVecchia(std::shared_ptr<const backend::VecchiaSpec> spec, int threads)
      : spec_(std::move(spec)), pattern_(*spec_->pattern), threads_(threads), weights_(pattern_.members.size()) {}

  double factor(const backend::Covariance& covariance) override {
    constexpr int batch = 512;
    std::vector<double> logs((pattern_.rows() + batch - 1) / batch);
#pragma omp parallel for schedule(dynamic) num_threads(threads_) if (threads_ > 1)
    for (int first = 0; first < pattern_.rows(); first += batch) {
      const int end = std::min(first + batch, pattern_.rows());
      HWY_DYNAMIC_DISPATCH(factor_rows)(*spec_, covariance, first, end, weights_.data());
      double sum = 0;
      for (std::size_t row = first; std::cmp_less(row, end); ++row)
        sum += std::log(double{weights_[(row + 1) * pattern_.width - 1]});
      logs[first / batch] = sum;
    }
    const double total = std::accumulate(logs.begin(), logs.end(), 0.0);
    return std::isfinite(total) ? -2 * total : NAN;
  }

  void read(std::span<float> weights) override { std::ranges::copy(weights_, weights.begin()); }

 private:
  std::shared_ptr<const backend::VecchiaSpec> spec_;
  const backend::VecchiaPattern& pattern_;
  int threads_;
  std::vector<float> weights_;
};

}  // namespace

std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec, int threads) {
  return std::make_unique<CpuVecchia>(std::move(spec), threads);
}

}  // namespace aerofuse::cpu
#endif
