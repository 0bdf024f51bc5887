#include "core/exponentials.hpp"

#include <algorithm>
#include <array>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "core/exponentials.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/contrib/math/math-inl.h>
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace aerofuse::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Doubles = hn::CappedTag<double, 8>;

HWY_INLINE void one_vector(const double* in, double rate, double* out) {
  const Doubles tag;
  const auto power = hn::LoadU(tag, in) * hn::Set(tag, rate);
  const auto least = hn::Set(tag, -60.0);
  hn::StoreU(hn::IfThenZeroElse(power < least, hn::Exp(tag, hn::Max(power, least))), tag, out);
}

void all_vectors(const double* in, double rate, double* out, std::size_t count) {
  constexpr std::size_t lanes = hn::MaxLanes(Doubles());
  std::size_t done = 0;
  for (; done + lanes <= count; done += lanes) one_vector(in + done, rate, out + done);
  std::array<double, lanes> rest{};
  std::copy(in + done, in + count, rest.begin());
  one_vector(rest.data(), rate, rest.data());
  std::copy_n(rest.begin(), count - done, out + done);
}

}  // namespace
}  // namespace aerofuse::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse {

HWY_EXPORT(all_vectors);

void exponentials(const double* in, double rate, double* out, std::size_t count) {
  HWY_DYNAMIC_DISPATCH(all_vectors)(in, rate, out, count);
}

}  // namespace aerofuse
#endif
