#pragma once

// Device functions on single cells.

#include "core/philox.hpp"
#include "kernels.cuh"

namespace aerofuse::cuda {

constexpr int warp_threads = 32;

__device__ inline std::size_t global_thread() {
  return static_cast<std::size_t>(blockIdx.x) * blockDim.x + threadIdx.x;
}

__device__ inline float covariate_part(const View& view, const float* weights, std::size_t index) {
  float sum = 0;
  for (int k = 0; k < view.layout.covariates; ++k) sum += weights[k] * view.covariates[k * view.shape.cells() + index];
  return sum;
}

__device__ inline float surface_at(const View& view, const DeviceSurface& surface, int day, int row, int col) {
  const backend::SplineStencil& stencil = view.row_stencils[row];
  const float* table = surface.table + static_cast<std::size_t>(day) * view.row_splines * view.shape.cols + col;
  float sum = covariate_part(view, surface.covariates, view.shape.index(day, row, col));
  for (int k = 0; k < 3; ++k)
    sum += stencil.weight[k] * table[static_cast<std::size_t>(stencil.index[k]) * view.shape.cols];
  return sum;
}

/// The grid less its offset; NaN where missing.
__device__ inline float target_at(const View& view, int day, int row, int col) {
  return view.grid[view.shape.index(day, row, col)] - surface_at(view, view.offset, day, row, col);
}

/// mu + C alpha
__device__ inline float level_at(const View& view, int day, int row, int col) {
  return view.level[day] + covariate_part(view, view.offset.covariates, view.shape.index(day, row, col));
}

/// The words that a cell shares with the other three of its group of rows.
__device__ inline uint4 noise_words(const View& view, int day, int row, int col) {
  const Control& control = *view.control;
  return curand_Philox4x32_10(uint4{backend::noise_counter(row, col, view.shape.cols), static_cast<unsigned>(day),
                                    control.sweep, static_cast<unsigned>(Purpose::sweep)},
                              uint2{control.seed, control.chain});
}

}  // namespace aerofuse::cuda
