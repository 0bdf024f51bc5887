#include "core/exponentials.hpp"

#include <algorithm>
#include <array>
#include <cmath>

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

using Floats = hn::CappedTag<float, 16>;

HWY_INLINE void in_place(bool logarithm, float* values) {
  const Floats tag;
  const auto in = hn::LoadU(tag, values);
  const auto valid =
      hn::And(in > hn::Set(tag, logarithm ? 0.0F : -80.0F), in < hn::Set(tag, logarithm ? 3e38F : 80.0F));
  const auto otherwise = hn::IfThenZeroElse(in < hn::Set(tag, logarithm ? -HUGE_VALF : 0.0F), hn::Set(tag, NAN));
  hn::StoreU(hn::IfThenElse(valid, logarithm ? hn::Log(tag, in) : hn::Exp(tag, in), otherwise), tag, values);
}

void all_in_place(bool logarithm, float* values, std::size_t count) {
  constexpr std::size_t lanes = hn::MaxLanes(Floats());
  for (; count >= lanes; count -= lanes, values += lanes) in_place(logarithm, values);
  std::array<float, lanes> rest{};
  std::copy_n(values, count, rest.begin());
  if (count > 0) in_place(logarithm, rest.data());
  std::copy_n(rest.begin(), count, values);
}

}  // namespace
}  // namespace aerofuse::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse {

HWY_EXPORT(all_vectors);
HWY_EXPORT(all_in_place);

void take_exponentials(std::span<float> values) {
  HWY_DYNAMIC_DISPATCH(all_in_place)(false, values.data(), values.size());
}
void take_logarithms(std::span<float> values) {
  HWY_DYNAMIC_DISPATCH(all_in_place)(true, values.data(), values.size());
}

void exponentials(const double* in, double rate, double* out, std::size_t count) {
  HWY_DYNAMIC_DISPATCH(all_vectors)(in, rate, out, count);
}

}  // namespace aerofuse
#endif
