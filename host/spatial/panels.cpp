// Rows are kept in panels three vectors high, column after column. Every step is then one product of two panels into
// a tile of registers, and one small triangular solve on that tile.

#include "spatial/panels.hpp"

#include <hwy/aligned_allocator.h>

#include <algorithm>
#include <cmath>
#include <functional>
#include <new>
#include <vector>

#undef HWY_TARGET_INCLUDE
#define HWY_TARGET_INCLUDE "spatial/panels.cpp"
#include <hwy/foreach_target.h>
// foreach_target.h must come first.
#include <hwy/highway.h>

HWY_BEFORE_NAMESPACE();
namespace aerofuse::spatial::HWY_NAMESPACE {
namespace {

namespace hn = hwy::HWY_NAMESPACE;
using Index = std::ptrdiff_t;
using Doubles = hn::CappedTag<double, 8>;
using Vec = hn::Vec<Doubles>;

constexpr Doubles tag;
constexpr Index lanes = hn::MaxLanes(tag);
constexpr Index stack = 3;
constexpr Index height = stack * lanes;
/// Of a tile. It divides the height, and leaves registers for the operands.
constexpr Index width = lanes >= 4 ? lanes : 3;
/// Products are summed a slab of columns at a time, for a group of rows that stays in the second-level cache.
constexpr Index slab = 192;
constexpr Index group = 192;
static_assert(slab % height == 0 && group % height == 0);

/// Left of the diagonal, or right of it. Both have the square on the diagonal.
enum class Half { lower, upper };

class Panels {
 public:
  Panels(Index side, Half half)
      : count_((side + height - 1) / height),
        half_(half),
        values_(hwy::AllocateAligned<double>(count_ * (count_ + 1) / 2 * height * height)) {
    if (!values_) throw std::bad_alloc();
  }

  [[nodiscard]] double* at(Index row, Index col) const {
    const Index panel = row / height;
    const Index squares = half_ == Half::lower ? panel * (panel + 1) / 2 : panel * count_ - panel * (panel + 1) / 2;
    return values_.get() + (squares * height + col) * height + row % height;
  }

 private:
  Index count_;
  Half half_;
  hwy::AlignedFreeUniquePtr<double[]> values_;  // NOLINT(modernize-avoid-c-arrays): the allocator's type
};

struct Tile {
  Vec columns[width][stack];  // NOLINT(modernize-avoid-c-arrays): std::array would drop the vectors' attributes

  HWY_INLINE explicit Tile(const double* from) {
#pragma GCC unroll 8
    for (Index col = 0; col < width; ++col) {
      for (Index v = 0; v < stack; ++v) columns[col][v] = hn::Load(tag, from + col * height + v * lanes);
    }
  }

  HWY_INLINE void store(double* to) const {
#pragma GCC unroll 8
    for (Index col = 0; col < width; ++col) {
      for (Index v = 0; v < stack; ++v) hn::Store(columns[col][v], tag, to + col * height + v * lanes);
    }
  }

  /// tile -= a b', for `depth` columns of a whole panel a, and of `width` rows of a panel b.
  HWY_INLINE void subtract(const double* a, const double* b, Index depth) {
    for (const double* end = a + depth * height; a < end; a += height, b += height) {
      const Vec top = hn::Load(tag, a);
      const Vec middle = hn::Load(tag, a + lanes);
      const Vec bottom = hn::Load(tag, a + 2 * lanes);
      __builtin_prefetch(b + 16 * height);
      for (Index line = 0; line < height; line += 8) __builtin_prefetch(a + 8 * height + line);
#pragma GCC unroll 8
      for (Index col = 0; col < width; ++col) {
        const Vec weight = hn::Set(tag, b[col]);
        columns[col][0] = hn::NegMulAdd(top, weight, columns[col][0]);
        columns[col][1] = hn::NegMulAdd(middle, weight, columns[col][1]);
        columns[col][2] = hn::NegMulAdd(bottom, weight, columns[col][2]);
      }
    }
  }

  /// tile = tile L'^-1, for a triangle L at a panel's `corner`, with the reciprocals of its diagonal.
  HWY_INLINE void solve(const double* corner, const double* reciprocals) {
#pragma GCC unroll 8
    for (Index col = 0; col < width; ++col) {
      for (Index v = 0; v < stack; ++v) columns[col][v] = hn::Mul(columns[col][v], hn::Set(tag, reciprocals[col]));
#pragma GCC unroll 8
      for (Index later = col + 1; later < width; ++later) {
        const Vec weight = hn::Set(tag, corner[col * height + later]);
        for (Index v = 0; v < stack; ++v) columns[later][v] = hn::NegMulAdd(columns[col][v], weight, columns[later][v]);
      }
    }
  }
};

/// A matrix's lower triangle, carried on past its side as the identity's. Tiles are copied to and from panels.
struct Triangle {
  double* values;
  Index side;

  HWY_INLINE void read(Index row, Index first, double* tile) const {
    for (Index col = first; col < first + width; ++col, tile += height) {
      if (col <= row && row + height <= side) {
        for (Index i = 0; i < height; i += lanes) hn::Store(hn::LoadU(tag, at(row + i, col)), tag, tile + i);
        continue;
      }
      for (Index i = 0; i < height; i += lanes) hn::Store(hn::Zero(tag), tag, tile + i);
      const Index top = std::max(row, col);
      if (top < side) std::copy_n(at(top, col), std::min(side, row + height) - top, tile + top - row);
      if (col >= side) tile[col - row] = 1;
    }
  }

  HWY_INLINE void write(Index row, Index first, const double* tile) const {
    for (Index col = first; col < std::min(side, first + width); ++col, tile += height) {
      if (col <= row && row + height <= side) {
        for (Index i = 0; i < height; i += lanes) hn::StoreU(hn::Load(tag, tile + i), tag, at(row + i, col));
      } else {
        const Index top = std::max(row, col);
        std::copy_n(tile + top - row, std::min(side, row + height) - top, at(top, col));
      }
    }
  }

  /// Its columns are far apart, so the processor does not foresee them.
  HWY_INLINE void prefetch(Index row, Index first) const {
    for (Index col = first; col < std::min(side, first + width); ++col) {
      for (Index i = 0; i <= height; i += 8) __builtin_prefetch(at(std::min(row + i, side - 1), col));
    }
  }

  [[nodiscard]] double* at(Index row, Index col) const { return values + col * side + row; }
};

/// Factors a tile that the diagonal crosses, from its row `offset` on.
bool factor_tile(double* tile, Index offset, double* reciprocals) {
  for (Index col = 0; col < width; ++col) {
    double* column = tile + col * height;
    const double pivot = column[offset + col];
    if (!(pivot > 0 && pivot < HUGE_VAL)) return false;
    const Vec scale = hn::Set(tag, reciprocals[col] = 1 / std::sqrt(pivot));
    for (Index i = 0; i < height; i += lanes) hn::Store(hn::Mul(hn::Load(tag, column + i), scale), tag, column + i);
    for (Index later = col + 1; later < width; ++later) {
      const Vec weight = hn::Set(tag, column[offset + later]);
      double* target = tile + later * height;
      for (Index i = 0; i < height; i += lanes)
        hn::Store(hn::NegMulAdd(hn::Load(tag, column + i), weight, hn::Load(tag, target + i)), tag, target + i);
    }
  }
  return true;
}

bool factor_panels(double* values, Index side) {
  const Triangle matrix{values, side};
  const Panels factor(side, Half::lower);
  std::vector<double> reciprocals(side + width);
  for (Index from = 0; from < side; from += slab) {
    for (Index first = from; first < side; first += group) {
      const Index end = std::min(side, first + group);
      for (Index col = from; col < end; col += width) {
        for (Index row = std::max(first, col - col % height); row < end; row += height) {
          double* place = factor.at(row, col);
          if (from == 0) matrix.read(row, col, place);
          if (from == 0 || col < from + slab) matrix.prefetch(row, col + width);
          Tile tile(place);
          tile.subtract(factor.at(row, from), factor.at(col, from), std::min(slab, col - from));
          const bool last = col < from + slab;
          if (last && row > col) tile.solve(factor.at(col, col), &reciprocals[col]);
          tile.store(place);
          if (last && row <= col && !factor_tile(place, col - row, &reciprocals[col])) return false;
          if (last) matrix.write(row, col, place);
        }
      }
    }
  }
  return true;
}

/// The rows X of L'^-1 solve X L' = I.
void invert_transposed(const Panels& factor, const Panels& inverse, Index side) {
  std::vector<double> reciprocals(side + width);
  for (Index i = 0; i < (side + width - 1) / width * width; ++i) reciprocals[i] = 1 / *factor.at(i, i);
  for (Index from = 0; from < side; from += slab) {
    const Index to = std::min(side, from + slab);
    for (Index first = 0; first < to; first += group) {
      for (Index col = from; col < side; col += width) {
        for (Index row = first; row < std::min(to, first + group) && row <= col; row += height) {
          double* place = inverse.at(row, col);
          if (row >= from) std::fill_n(place, width * height, 0.0);
          for (Index k = 0; k < width && row >= from && col < row + height; ++k) place[k * height + col - row + k] = 1;
          const Index start = std::max(row, from);
          Tile tile(place);
          tile.subtract(inverse.at(row, start), factor.at(col, start), std::min(col, to) - start);
          if (col < to) tile.solve(factor.at(col, col), &reciprocals[col]);
          tile.store(place);
        }
      }
    }
  }
}

void invert_panels(double* values, Index side) {
  const Triangle matrix{values, side};
  const Panels lower(side, Half::lower);
  for (Index col = 0; col < side; col += width) {
    for (Index row = col - col % height; row < side; row += height) matrix.read(row, col, lower.at(row, col));
  }
  const Panels inverse(side, Half::upper);
  invert_transposed(lower, inverse, side);
  // The factor's place now gathers -X X'.
  for (Index from = 0; from < side; from += slab) {
    const Index to = std::min(side, from + slab);
    for (Index first = 0; first < to; first += group) {
      const Index end = std::min(to, first + group);
      for (Index col = 0; col < end; col += width) {
        for (Index row = std::max(first, col - col % height); row < end; row += height) {
          double* place = lower.at(row, col);
          if (row >= from) std::fill_n(place, width * height, 0.0);
          if (to == side) matrix.prefetch(row, col);
          const Index start = std::max(row, from);
          Tile tile(place);
          tile.subtract(inverse.at(row, start), inverse.at(col, start), to - start);
          tile.store(place);
          if (to < side) continue;
          std::transform(place, place + width * height, place, std::negate());
          matrix.write(row, col, place);
        }
      }
    }
  }
}

}  // namespace
}  // namespace aerofuse::spatial::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#if HWY_ONCE
namespace aerofuse::spatial {

HWY_EXPORT(factor_panels);
HWY_EXPORT(invert_panels);

bool cholesky_in_panels(double* matrix, std::ptrdiff_t side) {
  return side == 0 || HWY_DYNAMIC_DISPATCH(factor_panels)(matrix, side);
}

void invert_in_panels(double* factor, std::ptrdiff_t side) {
  if (side > 0) HWY_DYNAMIC_DISPATCH(invert_panels)(factor, side);
}

}  // namespace aerofuse::spatial
#endif
