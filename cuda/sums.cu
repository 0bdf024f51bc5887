// The sums of backend::SumsLayout, in two steps with a fixed order and no atomics. A thread adds a short run of one
// column in float; then a warp adds the runs of one slot of one day in double.
// Traffic per cell: Z and the grid, and on odd days the two days beside: 12 bytes.

#include "warp_sums.cuh"

namespace aerofuse::cuda {
namespace {

using backend::SumsLayout;

constexpr int strip_cols = 64;
constexpr int slot_warps = 4;

__device__ float value_or_zero(const Shape& shape, const float* array, int day, int row, int col) {
  return day >= 0 && day < shape.days && shape.holds(row, col) ? array[shape.index(day, row, col)] : 0;
}

__device__ float days_beside(const Shape& shape, const float* array, int day, int row, int col) {
  return value_or_zero(shape, array, day - 1, row, col) + value_or_zero(shape, array, day + 1, row, col);
}

struct CellTerms {
  float field;
  float rough;  ///< Ls Z
  float error;
};

template <int Neighbours>
__device__ CellTerms terms_at(const View& view, int day, int row, int col) {
  const float* field = view.control->next;
  const float value = field[view.shape.index(day, row, col)];
  float rough = Neighbours * value;
#pragma unroll
  for (int k = 0; k < Neighbours; ++k) {
    rough -= value_or_zero(view.shape, field, day, row + backend::neighbour(k).row, col + backend::neighbour(k).col);
  }
  const float error = target_at(view, day, row, col) - value;
  return {value, rough, isnan(error) ? 0 : error};
}

__device__ float& partial_at(const View& view, int day, int segment, int quantity, int col) {
  const std::size_t quantities = Partial::covariates + 3 * view.layout.covariates;
  return view.partials[((static_cast<std::size_t>(day) * view.segment_count + segment) * quantities + quantity) *
                           view.shape.cols +
                       col];
}

/// blockIdx.y is 0 for the field's own sums, and k + 1 for those with covariate k.
template <int Neighbours>
__global__ void sum_runs(View view, unsigned strips) {
  const int col = static_cast<int>(blockIdx.x % strips * strip_cols + threadIdx.x);
  const int segment = static_cast<int>(blockIdx.x / strips) % view.segment_count;
  const int day = static_cast<int>(blockIdx.x / strips) / view.segment_count;
  if (col >= view.shape.cols) return;
  const int covariate = static_cast<int>(blockIdx.y) - 1;
  float sums[Partial::covariates] = {};  // NOLINT(modernize-avoid-c-arrays)
  for (int row = view.segments[segment].first; row < view.segments[segment].end; ++row) {
    const CellTerms cell = terms_at<Neighbours>(view, day, row, col);
    if (covariate >= 0) {
      const float* values = view.covariates + covariate * view.shape.cells();
      sums[0] += cell.error * values[view.shape.index(day, row, col)];
      sums[1] += cell.rough * values[view.shape.index(day, row, col)];
      sums[2] += cell.rough * days_beside(view.shape, values, day, row, col);
      continue;
    }
    sums[SumsLayout::field_square] += cell.rough * cell.field;
    if (day % 2 == 1)
      sums[SumsLayout::field_lagged] += cell.rough * days_beside(view.shape, view.control->next, day, row, col);
    sums[SumsLayout::grid_square] += cell.error * cell.error;
#pragma unroll
    for (int k = 0; k < 3; ++k) {
      sums[Partial::grid_splines + k] += view.row_stencils[row].weight[k] * cell.error;
      sums[Partial::field_splines + k] += view.row_stencils[row].weight[k] * cell.rough;
    }
  }
#pragma unroll
  for (int quantity = 0; quantity < Partial::covariates; ++quantity) {
    if (covariate < 0) partial_at(view, day, segment, quantity, col) = sums[quantity];
    if (covariate >= 0 && quantity < 3)
      partial_at(view, day, segment, Partial::covariates + 3 * covariate + quantity, col) = sums[quantity];
  }
}

__device__ float spline_weight(const backend::SplineStencil& stencil, int spline) {
  float weight = 0;
  for (int k = 0; k < 3; ++k) weight += stencil.index[k] == spline ? stencil.weight[k] : 0;
  return weight;
}

__device__ int lane() { return static_cast<int>(threadIdx.x) % warp_threads; }

__device__ double plain_share(const View& view, int day, int quantity) {
  double sum = 0;
  for (int segment = 0; segment < view.segment_count; ++segment) {
    for (int col = lane(); col < view.shape.cols; col += warp_threads)
      sum += partial_at(view, day, segment, quantity, col);
  }
  return sum;
}

__device__ double spline_share(const View& view, int day, int first_quantity, int spline) {
  double sum = 0;
  for (int segment = 0; segment < view.segment_count; ++segment) {
    for (int k = 0; k < 3; ++k) {
      if (view.row_stencils[view.segments[segment].first].index[k] != spline / view.col_splines) continue;
      for (int col = lane(); col < view.shape.cols; col += warp_threads) {
        const float weight = spline_weight(view.col_stencils[col], spline % view.col_splines);
        if (weight != 0) sum += weight * partial_at(view, day, segment, first_quantity + k, col);
      }
    }
  }
  return sum;
}

__device__ double reading_share(const View& view, int day, int slot) {
  const int* row_start = view.row_start + static_cast<std::size_t>(day) * view.shape.rows;
  double sum = 0;
  for (int i = row_start[0] + lane(); i < row_start[view.shape.rows]; i += warp_threads) {
    const backend::LatticeReading reading = view.readings[i];
    const std::size_t index = view.shape.index(day, reading.row, reading.col);
    const float residual =
        reading.current(view.imputed) - level_at(view, day, reading.row, reading.col) - view.control->next[index];
    float weight = slot == SumsLayout::reading_square ? residual : 1;
    if (slot >= view.layout.reading_covariates()) {
      weight = view.covariates[(slot - view.layout.reading_covariates()) * view.shape.cells() + index];
    } else if (const int spline = slot - view.layout.reading_splines(); spline >= 0) {
      weight = spline_weight(view.row_stencils[reading.row], spline / view.col_splines) *
               spline_weight(view.col_stencils[reading.col], spline % view.col_splines);
    }
    sum += weight * residual;
  }
  return sum;
}

/// This thread's share of one slot.
__device__ double share_of(const View& view, int day, int slot) {
  const SumsLayout layout = view.layout;
  const bool all = view.control->shift_sums;
  if (slot < SumsLayout::reading_square) return plain_share(view, day, slot);
  if (slot < SumsLayout::scalars || slot >= layout.reading_covariates()) return reading_share(view, day, slot);
  if (slot < layout.field_splines())
    return spline_share(view, day, Partial::grid_splines, slot - SumsLayout::grid_splines());
  if (slot < layout.reading_splines())
    return all ? spline_share(view, day, Partial::field_splines, slot - layout.field_splines()) : 0;
  if (slot < layout.grid_covariates()) return all ? reading_share(view, day, slot) : 0;
  const int kind = (slot - layout.grid_covariates()) / layout.covariates;
  const int covariate = (slot - layout.grid_covariates()) % layout.covariates;
  return all || kind == 0 ? plain_share(view, day, Partial::covariates + 3 * covariate + kind) : 0;
}

__global__ void sum_slots(View view) {
  const std::size_t threads = static_cast<std::size_t>(gridDim.x) * blockDim.x;
  for (std::size_t i = global_thread(); i < static_cast<std::size_t>(view.traced_count); i += threads) {
    const Cell cell = view.traced[i];
    view.traced_values[i] = view.control->next[view.shape.index(cell.step, cell.row, cell.col)];
  }
  const std::size_t entry = global_thread() / warp_threads;
  const auto day = static_cast<int>(entry / view.layout.size());
  if (day >= view.shape.days) return;
  const double sum =
      shared_memory<WarpSums<slot_warps>>().sum(share_of(view, day, static_cast<int>(entry % view.layout.size())));
  if (lane() == 0) view.sums[entry] = sum;
}

}  // namespace

void enqueue_sums(const View& view, cudaStream_t stream) {
  const unsigned strips = blocks_for(view.shape.cols, strip_cols);
  auto* kernel = view.neighbours == 4 ? sum_runs<4> : sum_runs<8>;
  if (view.neighbours == 12) kernel = sum_runs<12>;
  launch(kernel, {dim3(strips * view.segment_count * view.shape.days, 1 + view.layout.covariates), strip_cols, 0},
         stream, view, strips);
  const std::size_t entries = static_cast<std::size_t>(view.shape.days) * view.layout.size();
  launch(sum_slots, {blocks_for(entries, slot_warps), slot_warps * warp_threads, sizeof(WarpSums<slot_warps>)}, stream,
         view);
}

}  // namespace aerofuse::cuda
