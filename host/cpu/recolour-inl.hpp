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
    const Vec entry = hn::MulAdd(eigenvalue, splat(outer_day ? law.outer : law.inner), splat(law.ridge));
    const Vec before = upper;
    diagonal = hn::Sqrt(hn::NegMulAdd(upper, upper, entry));
    inverse = splat(1) / diagonal;
    solve(law, residual);
    upper = eigenvalue * splat(law.beside) * inverse;
    return !outer_day && hn::AllTrue(Floats(), upper == before);
  }
};

/// z' = U'^-1 (U z - v + v'). Only z' - z goes back through the transform, whose rounding would otherwise scale the
/// whole field by enough to bias the acceptance ratio. Reads the modes and the residual, and writes: 12 bytes a cell.
HWY_NOINLINE double recolour(const Recolouring& job, std::size_t first_mode, float* scratch) {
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

}  // namespace aerofuse::cpu::HWY_NAMESPACE
HWY_AFTER_NAMESPACE();

#endif
