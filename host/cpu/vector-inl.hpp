// Vectors, and the elementary functions that the kernels need. Included once for each instruction set.
#if defined(AEROFUSE_CPU_VECTOR_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef AEROFUSE_CPU_VECTOR_INL
#undef AEROFUSE_CPU_VECTOR_INL
#else
#define AEROFUSE_CPU_VECTOR_INL
#endif

#include <hwy/highway.h>

#include <array>

#include "cpu/kernels.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {

namespace hn = hwy::HWY_NAMESPACE;

using Floats = hn::CappedTag<float, line_floats>;
using Words = hn::RebindToUnsigned<Floats>;
using Integers = hn::RebindToSigned<Floats>;
using Vec = hn::Vec<Floats>;
using WordVec = hn::Vec<Words>;
constexpr int lanes = static_cast<int>(hn::MaxLanes(Floats()));

HWY_INLINE Vec splat(float value) { return hn::Set(Floats(), value); }
HWY_INLINE Vec load(const float* from) { return hn::LoadU(Floats(), from); }
HWY_INLINE void store(Vec value, float* to) { hn::StoreU(value, Floats(), to); }

/// Into the second-level cache: the first is full with the rows in hand.
HWY_INLINE void fetch_soon(const float* line) { __builtin_prefetch(line, 0, 2); }

/// Independent vectors that go through a long computation abreast, so that their latencies overlap. The processor looks
/// too few instructions ahead to find them in the next turn of a loop.
template <std::size_t Count>
using Abreast = std::array<Vec, Count>;

/// {make(0), make(1), ...}
template <std::size_t Count, class Make>
HWY_INLINE auto abreast(Make make) {
  std::array<decltype(make(0)), Count> made;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < Count; ++i) made[i] = make(i);
  return made;
}

/// Horner's rule, constant term first.
template <std::size_t Count, class... Rest>
HWY_INLINE Abreast<Count> polynomial([[maybe_unused]] const Abreast<Count>& x, float constant, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return abreast<Count>([&](std::size_t /*i*/) HWY_ATTR { return splat(constant); });
  } else {
    const Abreast<Count> higher = polynomial(x, rest...);
    return abreast<Count>([&](std::size_t i) HWY_ATTR { return hn::MulAdd(higher[i], x[i], splat(constant)); });
  }
}

/// exp(x) to 3 parts in 10^7, held within 2^-60 and 2^60 so that its square stays finite.
template <std::size_t Count>
HWY_INLINE Abreast<Count> exponential(Abreast<Count> x) {
  Abreast<Count> rounded;
#pragma GCC unroll 8
  for (std::size_t i = 0; i < Count; ++i) {
    const Vec power = hn::Min(hn::Max(x[i] * splat(1.44269504F), splat(-60)), splat(60));
    // Adding 1.5 * 2^23 rounds to an integer, and leaves it in the low bits.
    rounded[i] = power + splat(12582912.0F);
    x[i] = power - (rounded[i] - splat(12582912.0F));
  }
  x = polynomial(x, 1.000000075F, 6.931472067e-01F, 2.402210736e-01F, 5.550327214e-02F, 9.676037098e-03F,
                 1.340043217e-03F);
  return abreast<Count>([&](std::size_t i) HWY_ATTR {
    return hn::BitCast(Floats(), hn::BitCast(Words(), x[i]) + hn::ShiftLeft<23>(hn::BitCast(Words(), rounded[i])));
  });
}

HWY_INLINE Vec exponential(Vec x) { return exponential(Abreast<1>{x})[0]; }

/// cos(2 pi cycles), as the sine of what is left of a quarter turn.
HWY_INLINE Vec cosine(Vec cycles) {
  const Vec angle = splat(6.28318531F) * (splat(0.25F) - hn::Abs(cycles - hn::Round(cycles)));
  return angle * polynomial(Abreast<1>{angle * angle}, 1, -1.0F / 6, 1.0F / 120, -1.0F / 5040, 1.0F / 362880,
                            -1.0F / 39916800)[0];
}

/// A sum in double of short partial sums in float.
class Total {
 public:
  HWY_INLINE void add(Vec partial) {
    std::array<float, lanes> parts;  // NOLINT(cppcoreguidelines-pro-type-member-init)
    store(partial, parts.data());
    for (int lane = 0; lane < lanes; ++lane) sums_[lane] += static_cast<double>(parts[lane]);
  }
  [[nodiscard]] HWY_INLINE double value() const {
    double sum = 0;
    for (const double part : sums_) sum += part;
    return sum;
  }

 private:
  std::array<double, lanes> sums_{};
};

/// Calls `visit(position)` for each vector of a row that holds a cell.
template <class Visit>
HWY_INLINE void for_each_vector(const RowLayout& row, Visit visit) {
  const int pitch = row.pitch();
  // Where no vector is all padding, one long loop costs less than several short ones.
  const bool joined = row.run + lanes > row.width;
  const int width = joined ? pitch : row.width;
  const int run = joined ? pitch : row.run;
  for (int first = 0; first < pitch; first += width) {
    for (int at = first; at < first + run; at += lanes) visit(at);
  }
}

/// The same, but `visit` takes an array of positions: one from each of two phases, or one from a phase left over.
template <class Visit>
HWY_INLINE void for_each_pair(const RowLayout& row, Visit visit) {
  const int width = row.width;
  const int run = row.run;
  int first = 0;
  for (const int end = row.pitch() - width; first < end; first += 2 * width) {
    for (int at = first; at < first + run; at += lanes) visit(std::array{at, at + width});
  }
  if (first == row.pitch()) return;
  for (int at = first; at < first + run; at += lanes) visit(std::array{at});
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
