#include "core/power_means.hpp"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/power_means.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace aerofuse::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Floats = hn::CappedTag<float, 16>;
using Vec = hn::Vec<Floats>;

HWY_INLINE Vec all(double value) { return hn::Set(Floats(), static_cast<float>(value)); }

// With b = 1 + power g, it is E b^(1 / power) - shift, and a little more where some points are held at zero.
HWY_INLINE Vec mean_of(const PowerScale& scale, Vec zero, Vec at_zero, Vec latent, Vec spread) {
  Vec mean = hn::ZeroIfNegative(all(1) + all(scale.power) * latent);
  if (scale.power == 0) mean = hn::Exp(Floats(), hn::Min(hn::Max(latent + spread * all(0.5), all(-80)), all(88)));
  if (scale.power == 0.5) mean = mean * mean + spread * all(0.25);
  if (scale.power == 0.25) {
    mean = mean * mean + spread * all(3.0 / 16);
    mean = mean * mean - spread * spread * all(6.0 / 256);
  }
  const Vec sd = hn::Sqrt(spread);
  // Within 1% of E max(Z - x, 0) / E max(Z, 0), for x > 0.
  const Vec x = hn::Min(hn::Abs(latent - zero) / (sd + all(1e-15)), all(8));
  const Vec held = hn::Exp(Floats(), x * (all(-1.2533) - all(0.31) * x));
  return hn::IfThenElse(hn::IsNaN(latent), latent, hn::ZeroIfNegative(mean - all(scale.shift)) + at_zero * sd * held);
}

void take_power_means(const PowerScale& scale, double centre, double sd, const float* means, const float* variances,
                      float* out, std::size_t count) {
  constexpr std::size_t lanes = hn::MaxLanes(Floats());
  const PowerScale own = scale;
  const Vec zero = all(scale.to_latent(0));
  const Vec at_zero = all(0.3989 / scale.slope(0));
  std::array<float, 3 * lanes> rest{};
  for (std::size_t first = 0; first < count; first += lanes) {
    const std::size_t left = count - first;
    const bool is_whole = left >= lanes;
    if (!is_whole) {
      std::copy_n(means + first, left, rest.begin());
      std::copy_n(variances + first, left, &rest[lanes]);
    }
    const Vec latent = all(centre) + all(sd) * hn::LoadU(Floats(), is_whole ? means + first : rest.data());
    const Vec spread = all(sd * sd) * hn::LoadU(Floats(), is_whole ? variances + first : &rest[lanes]);
    hn::StoreU(mean_of(own, zero, at_zero, latent, spread), Floats(), is_whole ? out + first : &rest[2 * lanes]);
    if (!is_whole) std::copy_n(&rest[2 * lanes], left, out + first);
  }
}

}  // namespace
}  // namespace aerofuse::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse {

HWY_EXPORT(take_power_means);

void power_means(const PowerScale& scale, double centre, double sd, const float* means, const float* variances,
                 std::span<float> out) {
  HWY_DYNAMIC_DISPATCH(take_power_means)(scale, centre, sd, means, variances, out.data(), out.size());
}

}  // namespace aerofuse
#endif
