#pragma once

// Device functions on single cells.

#include "core/philox.hpp"
#include "kernels.cuh"

namespace aerofuse::cuda {

constexpr int warp_threads = 32;

__device__ inline std::size_t global_thread() {
  return static_cast<std::size_t>(blockIdx.x) * blockDim.x + threadIdx.x;
}

/// One 16-byte load, of what no thread of this kernel writes.
template <class T>
__device__ T load_whole(const T* pointer) {
  return __builtin_bit_cast(T, __ldg(reinterpret_cast<const float4*>(pointer)));
}

/// `cell` is the offset within the day.
__device__ inline float covariate_part(const View& view, const float* weights, int day, int cell) {
  float sum = 0;
#pragma unroll 1
  for (int k = 0; k < view.layout.covariates; ++k)
    sum += weights[k] * view.covariates[view.shape.plane() * (k * view.shape.days + day) + cell];
  return sum;
}

/// The spline surfaces down one column of one day. Rows near each other share their coefficients, which it keeps.
class SurfaceColumn {
 public:
  __device__ SurfaceColumn(const View& view, int day, int col)
      : stencils_(view.rows.stencils),
        cols_(view.shape.cols),
        table_(view.table + static_cast<std::size_t>(day) * table_rows(view.rows.splines) * cols_ + col) {}

  __device__ Surfaces at(int row) {
    const Stencil stencil = load_whole(stencils_ + row);
    if (stencil.first != first_) {
      first_ = stencil.first;
#pragma unroll
      for (int k = 0; k < 3; ++k) held_[k] = load_whole(table_ + (first_ + k) * cols_);
    }
    Surfaces sum{};
#pragma unroll
    for (int k = 0; k < 3; ++k) {
      sum.offset += stencil.weight[k] * held_[k].offset;
      sum.shift += stencil.weight[k] * held_[k].shift;
      sum.shift_beside += stencil.weight[k] * held_[k].shift_beside;
    }
    return sum;
  }

 private:
  const Stencil* stencils_;
  int cols_;
  const Surfaces* table_;
  int first_ = -1;
  Surfaces held_[3] = {};  // NOLINT(modernize-avoid-c-arrays)
};

/// mu + C alpha
__device__ inline float level_at(const View& view, int day, int cell) {
  return view.level[day] + covariate_part(view, view.offset.covariates, day, cell);
}

/// The normals of the four rows that share a Philox block.
__device__ inline float4 noise_of(const Control& control, int day, std::uint32_t counter) {
  const uint4 words = curand_Philox4x32_10(
      uint4{counter, static_cast<unsigned>(day), control.sweep, static_cast<unsigned>(Purpose::sweep)},
      uint2{control.seed, control.chain});
  const backend::NormalPair upper = backend::normal_pair(words.x, words.y);
  const backend::NormalPair lower = backend::normal_pair(words.z, words.w);
  return {upper.first, upper.second, lower.first, lower.second};
}

}  // namespace aerofuse::cuda
