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

/// One member of each lane's row. Padding is not `live`, and is independent of the rest.
struct Member {
  using Lanes = std::array<float, lanes>;
  Lanes x, y, z, step, proxy, site, live, inverse_scale;
};

HWY_INLINE Vec load(const Member::Lanes& values) { return HWY_NAMESPACE::load(values.data()); }

/// Lanes past `end` repeat the last row. Padding in front fills `side` slots.
HWY_INLINE void gather(const backend::VecchiaSpec& spec, int first, int end, int side, Member* members) {
  const int width = spec.pattern->width;
  for (int lane = 0; lane < lanes; ++lane) {
    const int* indices = &spec.pattern->members[std::size_t{1} * std::min(first + lane, end - 1) * width];
    for (int slot = 0; slot < side; ++slot) {
      const int index = slot < side - width ? -1 : indices[slot - (side - width)];
      const backend::VecchiaRow& row = spec.rows[index >= 0 ? index : indices[width - 1]];
      Member& member = members[slot];
      member.x[lane] = row.place.x;
      member.y[lane] = row.place.y;
      member.z[lane] = row.place.z;
      member.step[lane] = row.step;
      member.proxy[lane] = row.proxy;
      member.site[lane] = static_cast<float>(row.site);
      member.live[lane] = index >= 0 ? 1 : 0;
      member.inverse_scale[lane] = row.inverse_scale;
    }
  }
}

HWY_INLINE Vec covariance(const Covariance& of, const Member& a, const Member& b) {
  const Vec x = load(a.x) - load(b.x);
  const Vec y = load(a.y) - load(b.y);
  const Vec z = load(a.z) - load(b.z);
  const Vec lag = hn::Abs(load(a.step) - load(b.step));
  const Lagged time = hn::AllTrue(Floats(), lag == splat(0)) ? at_no_lag(of) : at_lag(of, lag);
  const Vec sum =
      shared_covariance(time, at_distance(of, hn::Sqrt(x * x + y * y + z * z)), load(a.proxy) * load(b.proxy)) +
      hn::IfThenElseZero(load(a.site) == load(b.site), time.own);
  return sum * (load(a.live) * load(b.live));
}

/// Rows `first` to `end` of U, into `weights`, which holds all rows.
HWY_FLATTEN void factor_rows(const backend::VecchiaSpec& spec, const backend::Covariance& given, int first, int end,
                             float* weights) {
  const int width = spec.pattern->width;
  const int side = (width + tile_side - 1) / tile_side * tile_side;
  const Covariance of = in_lanes([&](std::size_t /*lane*/) { return given; });
  const Vectors<Member> members(side);
  const Vectors<Vec> square(std::size_t{1} * side * side);
  const Vectors<Vec> last(side);
  for (int row = first; row < end; row += lanes) {
    gather(spec, row, end, side, members.data());
    for (int i = 0; i < side; ++i) {
      for (int j = 0; j < i; ++j) square[i * side + j] = covariance(of, members[i], members[j]);
      square[i * side + i] = reading_variance(of, load(members[i].proxy) * load(members[i].proxy));
    }
    last_row_of_inverse_factor(square.data(), side, 0, last.data());
    for (int slot = 0; slot < width; ++slot) {
      Member::Lanes scaled;
      store(last[side - width + slot] * load(members[side - width + slot].inverse_scale), scaled.data());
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
