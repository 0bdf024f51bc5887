// A reading's covariances with its neighbours, and their Cholesky factor, in vector lanes. Included once for each
// instruction set.
#if defined(AEROFUSE_CPU_SMALL_FACTOR_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef AEROFUSE_CPU_SMALL_FACTOR_INL
#undef AEROFUSE_CPU_SMALL_FACTOR_INL
#else
#define AEROFUSE_CPU_SMALL_FACTOR_INL
#endif

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <bit>
#include <utility>

#include "backend/likelihood.hpp"
#include "cpu/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {

using Real = Vec;
using backend::tile_side;

/// exp(-exponent), as backend::decayed. It is exactly 1 at 0.
HWY_INLINE Vec decayed(Vec exponent) {
  const Vec power = hn::Min(exponent, splat(backend::deepest_decay)) * splat(-1.44269504F);
  // Adding 1.5 * 2^23 rounds to an integer, and leaves it in the low bits.
  const Vec rounded = power + splat(12582912.0F);
  const Vec rest = polynomial(Abreast<1>{power - (rounded - splat(12582912.0F))}, 1, 6.931469776e-01F, 2.402224208e-01F,
                              5.550733744e-02F, 9.671512661e-03F, 1.326472690e-03F)[0];
  return hn::BitCast(Floats(), hn::BitCast(Words(), rest) + hn::ShiftLeft<23>(hn::BitCast(Words(), rounded)));
}

HWY_INLINE Vec uniform(float value) { return splat(value); }
HWY_INLINE Vec inverse_root(Vec value) { return splat(1) / hn::Sqrt(value); }

#include "backend/covariance-inl.hpp"
#include "backend/tiles-inl.hpp"

/// Room for vectors, or for structs of them.
template <class T>
class Vectors {
 public:
  explicit Vectors(std::size_t count) : floats_(hwy::AllocateAligned<float>((count + 1) * sizeof(T) / sizeof(float))) {}

  [[nodiscard]] T* data() const { return reinterpret_cast<T*>(floats_.get()); }
  T& operator[](std::size_t index) const { return data()[index]; }
  void clear(std::size_t count) const { std::fill_n(floats_.get(), count * sizeof(T) / sizeof(float), 0.0F); }

 private:
  hwy::AlignedFreeUniquePtr<float[]> floats_;  // NOLINT(modernize-avoid-c-arrays)
};

using Doubles = std::array<double, lanes>;

HWY_INLINE Doubles widened(Vec value) {
  std::array<float, lanes> floats;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  store(value, floats.data());
  Doubles doubles;  // NOLINT(cppcoreguidelines-pro-type-member-init)
  std::ranges::copy(floats, doubles.begin());
  return doubles;
}

/// The log of a product in each lane, which takes a logarithm only now and then.
class LogProduct {
 public:
  LogProduct() { products_.fill(1); }

  HWY_INLINE void multiply(Vec value) {
    const Doubles factors = widened(value);
    for (int lane = 0; lane < lanes; ++lane) products_[lane] *= factors[lane];
    if (++count_ % 16 == 0) take_logs();
  }
  const Doubles& take_logs() {
    for (int lane = 0; lane < lanes; ++lane) logs_[lane] += std::log(std::exchange(products_[lane], 1));
    return logs_;
  }

 private:
  Doubles products_{};
  Doubles logs_{};
  int count_ = 0;
};

/// Each lane takes `of_lane(lane)`.
template <class OfLane>
HWY_INLINE Covariance in_lanes(const OfLane& of_lane) {
  constexpr std::size_t count = sizeof(backend::Covariance) / sizeof(float);
  std::array<float, count * lanes> floats{};
  for (std::size_t lane = 0; lane < lanes; ++lane) {
    const auto own = std::bit_cast<std::array<float, count>>(of_lane(lane));
    for (std::size_t k = 0; k < count; ++k) floats[k * lanes + lane] = own[k];
  }
  return std::bit_cast<Covariance>(floats);
}

/// Those of the readings and of the sites. Lanes past the last set repeat it.
HWY_INLINE Vectors<Covariance> sets_in_lanes(std::span<const backend::ParameterSet> sets) {
  const auto set = [&](std::size_t lane) { return sets[std::min(lane, sets.size() - 1)]; };
  Vectors<Covariance> both(2);
  both[0] = in_lanes([&](std::size_t lane) { return set(lane).of_readings; });
  both[1] = in_lanes([&](std::size_t lane) { return set(lane).of_sites; });
  return both;
}

/// As (set, result).
HWY_INLINE void write_by_set(std::span<const Doubles> totals, std::size_t sets, double* results) {
  for (std::size_t lane = 0; lane < sets; ++lane) {
    for (const Doubles& total : totals) *results++ = total[lane];
  }
}

/// In each lane, the covariance of some readings. Padding in front fills whole tiles, and is independent of the rest.
class SmallSquares {
 public:
  using Lanes = std::array<float, lanes>;
  struct Member {
    Lanes x, y, z, step, proxy, site, live, inverse_scale, local_variance;
  };

  explicit SmallSquares(int count)
      : width(count),
        side((width + tile_side - 1) / tile_side * tile_side),
        members(side),
        square(std::size_t{1} * side * side) {}

  /// `indices_of(lane)` points to `width` rows, or -1 for none.
  template <class IndicesOf>
  HWY_INLINE void fill(const Covariance& of, const backend::VecchiaRow* rows, const IndicesOf& indices_of) {
    for (int lane = 0; lane < lanes; ++lane) {
      const int* indices = indices_of(lane);
      for (int slot = 0; slot < side; ++slot) {
        const int index = slot < side - width ? -1 : indices[slot - (side - width)];
        const backend::VecchiaRow& row = rows[std::max(index >= 0 ? index : indices[width - 1], 0)];
        Member& member = members[slot];
        member.x[lane] = row.place.x;
        member.y[lane] = row.place.y;
        member.z[lane] = row.place.z;
        member.step[lane] = row.step;
        member.proxy[lane] = row.proxy;
        member.site[lane] = static_cast<float>(row.site);
        member.live[lane] = index >= 0 ? 1 : 0;
        member.inverse_scale[lane] = row.inverse_scale;
        member.local_variance[lane] = row.local_variance;
      }
    }
    for (int i = 0; i < side; ++i) {
      for (int j = 0; j < i; ++j) square[i * side + j] = covariance(of, members[i], members[j]);
      square[i * side + i] =
          reading_variance(of, in(members[i].proxy) * in(members[i].proxy)) + in(members[i].local_variance);
    }
  }

  int width;
  int side;
  Vectors<Member> members;
  Vectors<Vec> square;

 private:
  static HWY_INLINE Vec in(const Lanes& values) { return load(values.data()); }

  static HWY_INLINE Vec covariance(const Covariance& of, const Member& a, const Member& b) {
    const Vec x = in(a.x) - in(b.x);
    const Vec y = in(a.y) - in(b.y);
    const Vec z = in(a.z) - in(b.z);
    const Vec lag = hn::Abs(in(a.step) - in(b.step));
    const Lagged time = hn::AllTrue(Floats(), lag == splat(0)) ? at_no_lag(of) : at_lag(of, lag);
    const Vec sum =
        shared_covariance(time, at_distance(of, hn::Sqrt(x * x + y * y + z * z)), in(a.proxy) * in(b.proxy)) +
        hn::IfThenElseZero(in(a.site) == in(b.site), time.own);
    return sum * (in(a.live) * in(b.live));
  }
};

/// `square` holds the lower triangle of a covariance, row after row, from `first` on. Its side and `first` are whole
/// tiles. It becomes its Cholesky factor.
HWY_INLINE void factor_square(Vec* square, int side, int first) {
  const auto rows = [&](int row) { return Rows{square + row * side, side}; };
  for (int col = first; col < side; col += tile_side) {
    factor_tile<true>(rows(col), rows(col), first, col);
    for (int row = col + tile_side; row < side; row += tile_side) factor_tile<false>(rows(row), rows(col), first, col);
  }
}

/// Likewise, and gives the last row of the inverse of that factor.
HWY_INLINE void last_row_of_inverse_factor(Vec* square, int side, int first, Vec* HWY_RESTRICT weights) {
  factor_square(square, side, first);
  const auto rows = [&](int row) { return Rows{square + row * side, side}; };
  for (int col = side - tile_side; col >= first; col -= tile_side) {
    Abreast<tile_side> sums{splat(0), splat(0), splat(col + tile_side == side ? 1 : 0)};
    for (int row = side - 1; row >= col + tile_side; --row) {
      AEROFUSE_UNROLL
      for (int j = 0; j < tile_side; ++j) sums[j] = hn::NegMulAdd(square[row * side + col + j], weights[row], sums[j]);
    }
    AEROFUSE_UNROLL
    for (int i = tile_side - 1; i >= 0; --i) {
      const Vec weight = weights[col + i] = sums[i] * rows(col).at(i, col + i);
      AEROFUSE_UNROLL
      for (int j = 0; j < i; ++j) sums[j] = hn::NegMulAdd(rows(col).at(i, col + j), weight, sums[j]);
    }
  }
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
