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

/// Horner's rule, constant term first.
template <class... Rest>
HWY_INLINE Vec polynomial([[maybe_unused]] Vec x, float constant, Rest... rest) {
  if constexpr (sizeof...(rest) == 0) {
    return splat(constant);
  } else {
    return hn::MulAdd(polynomial(x, rest...), x, splat(constant));
  }
}

/// exp(x) to 3 parts in 10^7, held within 2^-60 and 2^60 so that its square stays finite.
HWY_INLINE Vec exponential(Vec x) {
  const Vec power = hn::Min(hn::Max(x * splat(1.44269504F), splat(-60)), splat(60));
  // Adding 1.5 * 2^23 rounds to an integer, and leaves it in the low bits.
  const Vec rounded = power + splat(12582912.0F);
  const Vec fraction = polynomial(power - (rounded - splat(12582912.0F)), 1.000000075F, 6.931472067e-01F,
                                  2.402210736e-01F, 5.550327214e-02F, 9.676037098e-03F, 1.340043217e-03F);
  return hn::BitCast(Floats(), hn::BitCast(Words(), fraction) + hn::ShiftLeft<23>(hn::BitCast(Words(), rounded)));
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

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
