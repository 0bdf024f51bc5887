#pragma once

// Spectral transport: one mode's recursions through time. Each map replaces its series z by z' - z, and returns the
// logarithm of the Jacobian.

#include "kernels.cuh"

namespace aerofuse::cuda {

/// A day's entry in each array is `stride` past the day before's.
struct ModeSeries {
  float* values;
  float* ratios;  ///< scratch
  const float* residual;
  std::size_t stride;
  int days;
  float eigenvalue;
};

__device__ inline float diagonal_of(const backend::SpectralLaw& law, bool outer_day, float eigenvalue) {
  return eigenvalue * (outer_day ? law.outer : law.inner) + law.ridge;
}

/// One step of the factor P = U' U, with U = bidiag(diagonal, upper), and of the solve U' v = h.
struct Elimination {
  float diagonal = 1;
  float inverse = 1;
  float upper = 0;
  float solved = 0;

  __device__ void step(const backend::SpectralLaw& law, bool outer_day, float eigenvalue, float residual) {
    diagonal = sqrtf(diagonal_of(law, outer_day, eigenvalue) - upper * upper);
    inverse = 1 / diagonal;
    solved = (law.data * residual - upper * solved) * inverse;
    upper = eigenvalue * law.beside * inverse;
  }
};

/// z' = U'^-1 (U z - v + v')
__device__ inline double map_causally(const ModeSeries& mode, const backend::SpectralLaw& old_law,
                                      const backend::SpectralLaw& new_law) {
  double logs = 0;
  Elimination from;
  Elimination to;
  float next = mode.values[0];
  for (int day = 0; day < mode.days; ++day) {
    const std::size_t index = day * mode.stride;
    const bool last = day == mode.days - 1;
    from.step(old_law, day == 0 || last, mode.eigenvalue, mode.residual[index]);
    to.step(new_law, day == 0 || last, mode.eigenvalue, mode.residual[index]);
    const float value = next;
    next = last ? 0 : mode.values[index + mode.stride];
    const float white = from.diagonal * value + from.upper * next - from.solved;
    mode.values[index] = (white + to.solved - to.upper * next) * to.inverse - value;
    mode.ratios[index] = to.upper * to.inverse;
    logs += log1pf(fmaf(from.diagonal, to.inverse, -1));
  }
  for (int day = mode.days - 1; day >= 0; --day) {
    const std::size_t index = day * mode.stride;
    mode.values[index] = next = mode.values[index] - mode.ratios[index] * next;
  }
  return logs;
}

/// One step of Thomas's elimination, from either end.
struct Pivot {
  float value = 1;
  float inverse = 1;
  float ratio = 0;
  float solved = 0;

  __device__ void step(const backend::SpectralLaw& law, bool outer_day, float eigenvalue, float linear) {
    const float beside = eigenvalue * law.beside;
    value = diagonal_of(law, outer_day, eigenvalue) - beside * ratio;
    inverse = 1 / value;
    ratio = beside * inverse;
    solved = linear * inverse - ratio * solved;
  }
};

/// Two tridiagonal solves, of which the second starts from the last day while the first is ending.
__device__ inline double map_symmetrically(const ModeSeries& mode, const backend::SymmetricMap& map) {
  Pivot middle;
  float today = 0;  // z + m
  float later = mode.values[0];
  for (int day = 0; day < mode.days; ++day) {
    const std::size_t index = day * mode.stride;
    const bool last = day == mode.days - 1;
    middle.step(map.middle, day == 0 || last, mode.eigenvalue, map.middle.data * mode.residual[index]);
    today = later + middle.solved;
    later = last ? 0 : mode.values[index + mode.stride];
    mode.values[index] = today + middle.ratio * later;
    mode.ratios[index] = middle.ratio;
  }
  double logs = 0;
  Pivot left;
  Pivot right;
  for (int day = mode.days - 1; day >= 0; --day) {
    const std::size_t index = day * mode.stride;
    const bool outer = day == 0 || day == mode.days - 1;
    const float earlier = day == 0 ? 0 : mode.values[index - mode.stride] - mode.ratios[index - mode.stride] * today;
    const float changed = diagonal_of(map.change, outer, mode.eigenvalue) * today +
                          mode.eigenvalue * map.change.beside * (earlier + later);
    const float pull = map.change.data == 0 ? 0 : map.change.data * mode.residual[index];
    left.step(map.left, outer, mode.eigenvalue, pull - 0.5F * changed);
    right.step(map.right, outer, mode.eigenvalue, 0);
    mode.values[index] = left.solved;
    mode.ratios[index] = left.ratio;
    logs += log1pf((right.value - left.value) * left.inverse);
    later = today;
    today = earlier;
  }
  float change = 0;
  for (int day = 0; day < mode.days; ++day) {
    const std::size_t index = day * mode.stride;
    mode.values[index] = change = mode.values[index] - mode.ratios[index] * change;
  }
  return logs;
}

}  // namespace aerofuse::cuda
