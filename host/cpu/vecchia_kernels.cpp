#include "cpu/vecchia_kernels.hpp"

#include <hwy/aligned_allocator.h>

#include <algorithm>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "cpu/vecchia_kernels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/highway.h>

#include "cpu/vector-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {
namespace {

using backend::DailyLaw;
using backend::Decay;
using backend::VecchiaSpec;

/// One member of each lane's row. Padding is not `live`, and is independent of the rest.
struct Member {
  using Lanes = std::array<float, lanes>;
  Lanes x, y, z, step, proxy, site, live, inverse_scale;
};

HWY_INLINE Vec load(const Member::Lanes& values) { return HWY_NAMESPACE::load(values.data()); }
using HWY_NAMESPACE::load;

/// Row i of a packed lower triangle of vectors.
HWY_INLINE float* row_of(float* triangle, std::size_t i) { return triangle + i * (i + 1) / 2 * lanes; }

/// Lanes past `end` repeat the last row.
HWY_INLINE void gather(const VecchiaSpec& spec, int first, int end, Member* members) {
  const std::size_t width = spec.pattern->width;
  for (int lane = 0; lane < lanes; ++lane) {
    const int* indices = &spec.pattern->members[std::min(first + lane, end - 1) * width];
    for (std::size_t slot = 0; slot < width; ++slot) {
      const bool live = indices[slot] >= 0;
      const backend::VecchiaRow& row = spec.rows[live ? indices[slot] : indices[width - 1]];
      Member& member = members[slot];
      member.x[lane] = row.place.x;
      member.y[lane] = row.place.y;
      member.z[lane] = row.place.z;
      member.step[lane] = row.step;
      member.proxy[lane] = row.proxy;
      member.site[lane] = static_cast<float>(live ? row.site : -1 - static_cast<int>(slot));
      member.live[lane] = live ? 1 : 0;
      member.inverse_scale[lane] = row.inverse_scale;
    }
  }
}

/// 2^power for a power of at most 0, held above exp(-deepest_decay). It is exactly 1 at 0.
HWY_INLINE Vec fraction(Vec power) {
  power = hn::Max(power, splat(-backend::deepest_decay * 1.44269504F));
  // Adding 1.5 * 2^23 rounds to an integer, and leaves it in the low bits.
  const Vec rounded = power + splat(12582912.0F);
  const Vec rest = polynomial(Abreast<1>{power - (rounded - splat(12582912.0F))}, 1, 6.931469776e-01F, 2.402224208e-01F,
                              5.550733744e-02F, 9.671512661e-03F, 1.326472690e-03F)[0];
  return hn::BitCast(Floats(), hn::BitCast(Words(), rest) + hn::ShiftLeft<23>(hn::BitCast(Words(), rounded)));
}

/// With rates that are negative, and in powers of 2.
DailyLaw in_base_two(DailyLaw law) {
  for (Decay* decay : {&law.day, &law.wide, &law.narrow, &law.own})
    *decay = {decay->variance, -1.44269504F * decay->per_km, -1.44269504F * decay->per_step};
  return law;
}

/// As backend::covariance.
HWY_INLINE Vec covariance(const DailyLaw& law, const Member& a, const Member& b) {
  const Vec x = load(a.x) - load(b.x);
  const Vec y = load(a.y) - load(b.y);
  const Vec z = load(a.z) - load(b.z);
  const Vec distance = hn::Sqrt(hn::MulAdd(x, x, hn::MulAdd(y, y, z * z)));
  const Vec lag = hn::Abs(load(a.step) - load(b.step));
  const Vec proxies = load(a.proxy) * load(b.proxy);
  Vec sum = hn::MulAdd(splat(law.slope), proxies, splat(law.day.variance));
  Vec wide = distance * splat(law.wide.per_km);
  Vec narrow = distance * splat(law.narrow.per_km);
  if (!hn::AllTrue(Floats(), lag == splat(0))) {
    sum = sum * fraction(lag * splat(law.day.per_step));
    wide = hn::MulAdd(lag, splat(law.wide.per_step), wide);
    narrow = hn::MulAdd(lag, splat(law.narrow.per_step), narrow);
  }
  sum = hn::MulAdd(hn::MulAdd(splat(law.local_slope), proxies, splat(law.wide.variance)), fraction(wide), sum);
  if (law.narrow.variance > 0) sum = hn::MulAdd(splat(law.narrow.variance), fraction(narrow), sum);
  if (const auto same = load(a.site) == load(b.site); !hn::AllFalse(Floats(), same))
    sum = sum + hn::IfThenElseZero(same, splat(law.own.variance) * fraction(lag * splat(law.own.per_step)));
  return sum * (load(a.live) * load(b.live));
}

HWY_INLINE void fill(const DailyLaw law, const Member* members, std::size_t width, float* HWY_RESTRICT triangle) {
  const float at_zero = law.day.variance + law.wide.variance + law.narrow.variance + law.own.variance + law.noise;
  for (std::size_t i = 0; i < width; ++i) {
    float* row = row_of(triangle, i);
    for (std::size_t j = 0; j < i; ++j) store(covariance(law, members[i], members[j]), row + j * lanes);
    const Vec proxy = load(members[i].proxy);
    store(hn::MulAdd(splat(law.slope + law.local_slope), proxy * proxy, splat(at_zero)), row + i * lanes);
  }
}

/// In place, column by column, with the reciprocals on the diagonal. Four rows go abreast to hide the latency.
HWY_INLINE void cholesky(std::size_t width, float* triangle) {
  constexpr std::size_t together = 4;
  for (std::size_t j = 0; j < width; ++j) {
    float* pivot_row = row_of(triangle, j);
    Vec inverse = splat(0);
    for (std::size_t i = j; i < width; i += together) {
      const auto rows =
          abreast<together>([&](std::size_t r) HWY_ATTR { return row_of(triangle, std::min(i + r, width - 1)); });
      auto sums = abreast<together>([&](std::size_t r) HWY_ATTR { return load(rows[r] + j * lanes); });
      for (std::size_t k = 0; k < j * lanes; k += lanes) {
        const Vec factor = load(pivot_row + k);
#pragma GCC unroll 4
        for (std::size_t r = 0; r < together; ++r) sums[r] = hn::NegMulAdd(load(rows[r] + k), factor, sums[r]);
      }
      if (i == j) inverse = splat(1) / hn::Sqrt(sums[0]);
#pragma GCC unroll 4
      for (std::size_t r = 0; r < together; ++r) store(sums[r] * inverse, rows[r] + j * lanes);
    }
    store(inverse, pivot_row + j * lanes);
  }
}

/// The last row of the factor's inverse.
HWY_INLINE void last_of_inverse(std::size_t width, float* triangle, float* HWY_RESTRICT result) {
  for (std::size_t k = 0; k < width; ++k) store(splat(k + 1 == width ? 1 : 0), result + k * lanes);
  for (std::size_t i = width; i-- > 0;) {
    const float* row = row_of(triangle, i);
    const Vec value = load(result + i * lanes) * load(row + i * lanes);
    store(value, result + i * lanes);
    for (std::size_t k = 0; k < i * lanes; k += lanes)
      store(hn::NegMulAdd(load(row + k), value, load(result + k)), result + k);
  }
}

void factor_in_lanes(const VecchiaSpec& spec, const DailyLaw& law, int first, int end, float* weights) {
  const std::size_t width = spec.pattern->width;
  const DailyLaw converted = in_base_two(law);
  const auto members = hwy::AllocateAligned<Member>(width);
  const auto triangle = hwy::AllocateAligned<float>(width * (width + 1) / 2 * lanes);
  const auto result = hwy::AllocateAligned<float>(width * lanes);
  for (int row = first; row < end; row += lanes) {
    gather(spec, row, end, members.get());
    fill(converted, members.get(), width, triangle.get());
    cholesky(width, triangle.get());
    last_of_inverse(width, triangle.get(), result.get());
    for (int lane = 0; lane < std::min(lanes, end - row); ++lane) {
      for (std::size_t slot = 0; slot < width; ++slot)
        weights[(row + lane) * width + slot] = result[slot * lanes + lane] * members[slot].inverse_scale[lane];
    }
  }
}

}  // namespace
}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse::cpu {

HWY_EXPORT(factor_in_lanes);

void factor_rows(const backend::VecchiaSpec& spec, const backend::DailyLaw& law, int first, int end, float* weights) {
  HWY_DYNAMIC_DISPATCH(factor_in_lanes)(spec, law, first, end, weights);
}

}  // namespace aerofuse::cpu
#endif
