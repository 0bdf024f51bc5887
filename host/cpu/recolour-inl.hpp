// Spectral transport: each mode's recursions through time.
#if defined(AEROFUSE_CPU_RECOLOUR_INL) == defined(HWY_TARGET_TOGGLE)
#ifdef AEROFUSE_CPU_RECOLOUR_INL
#undef AEROFUSE_CPU_RECOLOUR_INL
#else
#define AEROFUSE_CPU_RECOLOUR_INL
#endif

#include <hwy/cache_control.h>
#include <hwy/contrib/math/math-inl.h>

#include "cpu/rows-inl.hpp"

HWY_BEFORE_NAMESPACE();
namespace aerofuse::cpu::HWY_NAMESPACE {

HWY_INLINE Vec diagonal_of(const backend::SpectralLaw& law, bool outer_day, Vec eigenvalue) {
  return hn::MulAdd(eigenvalue, splat(outer_day ? law.outer : law.inner), splat(law.ridge));
}

/// One step of the factor P = U' U, with U = bidiag(diagonal, upper), and of the solve U' v = h.
struct Elimination {
  // NOLINTNEXTLINE(modernize-use-default-member-init): GCC would drop the target
  Elimination() : diagonal(splat(1)), inverse(splat(1)), upper(splat(0)), solved(splat(0)) {}

  Vec diagonal;
  Vec inverse;
  Vec upper;
  Vec solved;

  HWY_INLINE void solve(const backend::SpectralLaw& law, Vec residual) {
    solved = hn::NegMulAdd(upper, solved, splat(law.data) * residual) * inverse;
  }

  /// Factors a day, and solves it. Returns whether the factor is what it was the day before.
  HWY_INLINE bool step(const backend::SpectralLaw& law, bool outer_day, Vec eigenvalue, Vec residual) {
    const Vec entry = diagonal_of(law, outer_day, eigenvalue);

    const Vec before = upper;
    diagonal = hn::Sqrt(hn::NegMulAdd(upper, upper, entry));
    inverse = splat(1) / diagonal;
    solve(law, residual);
    upper = eigenvalue * splat(law.beside) * inverse;
    return !outer_day && hn::AllTrue(Floats(), upper == before);
  }
};

/// z' = U'^-1 (U z - v + v')
HWY_NOINLINE double map_causally(const Recolouring& job, std::size_t first_mode, float* scratch) {
  const LatticeData& data = job.spectrum.data;
  const int days = data.spec.shape.days;
  const int count = static_cast<int>(std::min<std::size_t>(mode_block, data.plane - first_mode));
  const float* eigenvalues = job.spectrum.eigenvalues.data() + first_mode;
  const auto saved = [&](int day) { return scratch + 2L * mode_block * day; };
  constexpr int vectors = mode_block / lanes;
  std::array<Elimination, vectors> from;
  std::array<Elimination, vectors> to;
  Total log_jacobian;
  // Within days the factors reach a fixed point, and the roots, quotients and logarithms need not be taken again.
  bool steady = false;
  Vec logs = splat(0);
  for (int day = 0; day < days; ++day) {
    const bool last = day == days - 1;
    const float* modes = job.modes + data.start(day) + first_mode;
    const float* residual = job.spectrum.residual.data() + data.start(day) + first_mode;
    for (int at = 0; at < count && day + 4 < days; at += line_floats) {
      hwy::Prefetch(modes + 4 * data.plane + at);
      hwy::Prefetch(residual + 4 * data.plane + at);
    }
    const bool factors = !steady || last;
    if (factors) logs = splat(0);
    steady = true;
    for (int v = 0, at = 0; at < count; ++v, at += lanes) {
      const auto is_mode = load(eigenvalues + at) > splat(0);
      if (factors) {
        const Vec eigenvalue = hn::IfThenElse(is_mode, load(eigenvalues + at), splat(1));
        steady &= from[v].step(job.from, day == 0 || last, eigenvalue, load(residual + at));
        steady &= to[v].step(job.to, day == 0 || last, eigenvalue, load(residual + at));
        logs += hn::IfThenElseZero(is_mode, hn::Log1p(Floats(), hn::MulSub(from[v].diagonal, to[v].inverse, splat(1))));
      } else {
        from[v].solve(job.from, load(residual + at));
        to[v].solve(job.to, load(residual + at));
      }
      const Vec next = last ? splat(0) : load(modes + data.plane + at);
      const Vec white = hn::MulAdd(from[v].diagonal, load(modes + at), hn::MulSub(from[v].upper, next, from[v].solved));
      const Vec coloured = hn::NegMulAdd(to[v].upper, next, white + to[v].solved);
      store(hn::IfThenElseZero(is_mode, hn::MulSub(coloured, to[v].inverse, load(modes + at))), saved(day) + at);
      store(to[v].upper * to[v].inverse, saved(day) + mode_block + at);
    }
    log_jacobian.add(logs);
  }
  std::array<Vec, vectors> next;
  for (Vec& value : next) value = splat(0);
  for (int day = days - 1; day >= 0; --day) {
    float* modes = job.modes + data.start(day) + first_mode;
    for (int at = 0; at < count && day >= 4; at += line_floats) hwy::Prefetch(modes - 4 * data.plane + at);
    for (int v = 0, at = 0; at < count; ++v, at += lanes) {
      next[v] = hn::NegMulAdd(load(saved(day) + mode_block + at), next[v], load(saved(day) + at));
      store(next[v], modes + at);
    }
  }
  return log_jacobian.value();
}

/// One step of Thomas's elimination, from either end.
struct Pivot {
  // NOLINTNEXTLINE(modernize-use-default-member-init): GCC would drop the target
  Pivot() : value(splat(1)), inverse(splat(1)), ratio(splat(0)), solved(splat(0)) {}

  Vec value;
  Vec inverse;
  Vec ratio;
  Vec solved;

  /// Returns whether the factor is what it was the day before.
  HWY_INLINE bool factor(const backend::SpectralLaw& law, bool outer_day, Vec eigenvalue) {
    const Vec beside = eigenvalue * splat(law.beside);
    const Vec before = ratio;
    value = hn::NegMulAdd(beside, ratio, diagonal_of(law, outer_day, eigenvalue));
    inverse = splat(1) / value;
    ratio = beside * inverse;
    return !outer_day && hn::AllTrue(Floats(), ratio == before);
  }

  HWY_INLINE void solve(Vec linear) { solved = hn::NegMulAdd(ratio, solved, linear * inverse); }
};

/// backend::SymmetricMap for a block of modes: two tridiagonal solves, of which the second starts from the last day
/// while the first is ending. Between the passes a day has a part of the solution, and the ratio that links it on.
class SymmetricPasses {
 public:
  HWY_INLINE SymmetricPasses(const Recolouring& job, std::size_t first_mode, float* scratch)
      : data_(job.spectrum.data),
        map_(job.from, job.to),
        days_(data_.spec.shape.days),
        count_(static_cast<int>(std::min<std::size_t>(mode_block, data_.plane - first_mode))),
        eigenvalues_(job.spectrum.eigenvalues.data() + first_mode),
        residual_(job.spectrum.residual.data() + first_mode),
        modes_(job.modes + first_mode),
        scratch_(scratch) {}

  HWY_INLINE void eliminate_middle() const {
    std::array<Pivot, vectors> middle;
    bool steady = false;
    for (int day = 0; day < days_; ++day) {
      const bool last = day == days_ - 1;
      const float* modes = modes_ + data_.start(day);
      const float* residual = residual_ + data_.start(day);
      for (int at = 0; at < count_ && day + 4 < days_; at += line_floats) {
        hwy::Prefetch(modes + 4 * data_.plane + at);
        hwy::Prefetch(residual + 4 * data_.plane + at);
      }
      const bool factors = !steady || last;
      steady = true;
      for (int v = 0, at = 0; at < count_; ++v, at += lanes) {
        if (factors) steady &= middle[v].factor(map_.middle, day == 0 || last, eigenvalue(at));
        middle[v].solve(splat(map_.middle.data) * load(residual + at));
        const Vec next = last ? splat(0) : load(modes + data_.plane + at);
        store(hn::MulAdd(middle[v].ratio, next, load(modes + at) + middle[v].solved), part(day) + at);
        store(middle[v].ratio, ratio(day) + at);
      }
    }
  }

  /// Returns the logarithm of the Jacobian.
  [[nodiscard]] HWY_INLINE double eliminate_left() const {
    std::array<Pivot, vectors> left;
    std::array<Pivot, vectors> right;
    std::array<Vec, vectors> today;  // z + m
    std::array<Vec, vectors> later;
    for (int v = 0, at = 0; at < count_; ++v, at += lanes) {
      today[v] = load(part(days_ - 1) + at);
      later[v] = splat(0);
    }
    Total log_jacobian;
    bool steady = false;
    Vec logs = splat(0);
    for (int day = days_ - 1; day >= 0; --day) {
      const bool outer = day == 0 || day == days_ - 1;
      const bool factors = !steady || outer;
      if (factors) logs = splat(0);
      steady = true;
      for (int v = 0, at = 0; at < count_; ++v, at += lanes) {
        const Vec scale = eigenvalue(at);
        if (factors) {
          steady &= left[v].factor(map_.left, outer, scale);
          steady &= right[v].factor(map_.right, outer, scale);
          logs +=
              hn::IfThenElseZero(is_mode(at), hn::Log1p(Floats(), (right[v].value - left[v].value) * left[v].inverse));
        }
        const Vec earlier =
            day == 0 ? splat(0) : hn::NegMulAdd(load(ratio(day - 1) + at), today[v], load(part(day - 1) + at));
        const Vec changed = hn::MulAdd(diagonal_of(map_.change, outer, scale), today[v],
                                       scale * splat(map_.change.beside) * (earlier + later[v]));
        const Vec pull =
            map_.change.data == 0 ? splat(0) : splat(map_.change.data) * load(residual_ + data_.start(day) + at);
        left[v].solve(hn::NegMulAdd(splat(0.5F), changed, pull));
        store(hn::IfThenElseZero(is_mode(at), left[v].solved), part(day) + at);
        store(left[v].ratio, ratio(day) + at);
        later[v] = today[v];
        today[v] = earlier;
      }
      log_jacobian.add(logs);
    }
    return log_jacobian.value();
  }

  HWY_INLINE void substitute() const {
    std::array<Vec, vectors> earlier;
    for (Vec& value : earlier) value = splat(0);
    for (int day = 0; day < days_; ++day) {
      float* modes = modes_ + data_.start(day);
      for (int at = 0; at < count_ && day + 4 < days_; at += line_floats) hwy::Prefetch(modes + 4 * data_.plane + at);
      for (int v = 0, at = 0; at < count_; ++v, at += lanes) {
        earlier[v] = hn::NegMulAdd(load(ratio(day) + at), earlier[v], load(part(day) + at));
        store(earlier[v], modes + at);
      }
    }
  }

 private:
  static constexpr int vectors = mode_block / lanes;

  [[nodiscard]] HWY_INLINE hn::Mask<Floats> is_mode(int at) const { return load(eigenvalues_ + at) > splat(0); }
  [[nodiscard]] HWY_INLINE Vec eigenvalue(int at) const {
    return hn::IfThenElse(is_mode(at), load(eigenvalues_ + at), splat(1));
  }
  [[nodiscard]] HWY_INLINE float* part(int day) const { return scratch_ + 2L * mode_block * day; }
  [[nodiscard]] HWY_INLINE float* ratio(int day) const { return part(day) + mode_block; }

  const LatticeData& data_;
  backend::SymmetricMap map_;
  int days_;
  int count_;
  const float* eigenvalues_;
  const float* residual_;
  float* modes_;
  float* scratch_;
};

/// Only z' - z goes back through the transform, whose rounding would otherwise scale the whole field by enough to bias
/// the acceptance ratio. Reads the modes and the residual, and writes: 12 bytes a cell.
HWY_NOINLINE double recolour(const Recolouring& job, std::size_t first_mode, float* scratch) {
  if (job.map == backend::ModeMap::causal) return map_causally(job, first_mode, scratch);
  const SymmetricPasses passes(job, first_mode, scratch);
  passes.eliminate_middle();
  const double log_jacobian = passes.eliminate_left();
  passes.substitute();
  return log_jacobian;
}

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
