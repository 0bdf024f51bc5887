// The sums of backend::SumsLayout, in two steps with a fixed order and no atomics. A thread adds a short run of one
// column in float; then eight threads add the runs of one slot of one day in double.
// Traffic per cell: Z and the grid, and on odd days the two days beside: 12 bytes.

#include "cells.cuh"

namespace aerofuse::cuda {
namespace {

using backend::SumsLayout;

constexpr int strip_cols = 64;
/// Few enough that each has more to add than to set up.
constexpr int slot_threads = 8;
constexpr int block_slots = 16;

struct Shares {
  double of[block_slots][slot_threads];  // NOLINT(modernize-avoid-c-arrays)
};

/// Z about a cell, which moves down a column. Each step reads one new row. It is 0 outside the lattice.
template <int Neighbours>
class Window {
 public:
  /// The first `advance` brings it to `row`.
  __device__ Window(const Shape& shape, const float* plane, int row, int col) : shape_(shape), row_(row - reach) {
#pragma unroll
    for (int x = 0; x < side; ++x) {
      // A column that is outside reads the cell's own, and weighs nothing.
      const bool inside = static_cast<unsigned>(col + x - reach) < static_cast<unsigned>(shape.cols);
      next_[x] = plane + max(row_, 0) * shape.cols + col + (inside ? x - reach : 0);
      weights_[x] = inside ? 1 : 0;
    }
#pragma unroll
    for (int y = 1; y < side; ++y) advance();
  }

  __device__ void advance() {
    const bool within = static_cast<unsigned>(row_) < static_cast<unsigned>(shape_.rows);
#pragma unroll
    for (int x = 0; x < side; ++x) {
#pragma unroll
      for (int y = 1; y < side; ++y) values_[y - 1][x] = values_[y][x];
      values_[side - 1][x] = 0;
    }
    ++row_;
    if (!within) return;
#pragma unroll
    for (int x = 0; x < side; ++x) {
      values_[side - 1][x] = x == reach ? __ldg(next_[x]) : weights_[x] * __ldg(next_[x]);
      next_[x] += shape_.cols;
    }
  }

  [[nodiscard]] __device__ float centre() const { return values_[reach][reach]; }

  /// Ls Z
  [[nodiscard]] __device__ float rough() const {
    float sum = Neighbours * centre();
#pragma unroll
    for (int k = 0; k < Neighbours; ++k)
      sum -= values_[reach + backend::neighbour(k).row][reach + backend::neighbour(k).col];
    return sum;
  }

 private:
  static constexpr int reach = backend::reach(Neighbours);
  static constexpr int side = 2 * reach + 1;

  Shape shape_;
  int row_;  ///< the next to read
  // NOLINTBEGIN(modernize-avoid-c-arrays)
  const float* next_[side] = {};
  float weights_[side] = {};
  float values_[side][side] = {};
  // NOLINTEND(modernize-avoid-c-arrays)
};

/// The first of a day's partial sums, as (segment, Partial, column).
__device__ float* partials_of(const View& view, int day) {
  return view.partials + static_cast<std::size_t>(day) * view.segment_count *
                             (Partial::covariates + 3 * view.layout.covariates) * view.shape.cols;
}

__device__ int partial_index(const View& view, int segment, int quantity, int col) {
  return (segment * (Partial::covariates + 3 * view.layout.covariates) + quantity) * view.shape.cols + col;
}

/// The sums of one segment of one column: the field's own, or those with a covariate.
template <int Neighbours, bool OfCovariate>
__device__ void sum_run(const View& view, int day, int segment, int col, int covariate) {
  const std::size_t plane = view.shape.plane();
  const Segment run = view.segments[segment];
  const float* field = view.control->next + plane * day;
  const int top = run.rows.first * view.shape.cols + col;
  const float* grid = view.grid + plane * day + top;
  const float* paired = (OfCovariate ? view.covariates + plane * (covariate * view.shape.days + day) : field) + top;
  const bool has_before = OfCovariate ? day > 0 : day % 2 == 1;
  const bool has_after = (OfCovariate || has_before) && day + 1 < view.shape.days;
  const Surfaces* table =
      view.table + (static_cast<std::size_t>(day) * table_rows(view.rows.splines) + run.first_spline) * view.shape.cols;
  // NOLINTBEGIN(modernize-avoid-c-arrays)
  const float offsets[3] = {table[col].offset, table[col + view.shape.cols].offset,
                            table[col + 2 * view.shape.cols].offset};
  float sums[Partial::covariates] = {};
  // NOLINTEND(modernize-avoid-c-arrays)
  Window<Neighbours> window(view.shape, field, run.rows.first, col);
  const Stencil* stencils = view.rows.stencils + run.rows.first;
  for (int cell = top; cell < run.rows.end * view.shape.cols;
       cell += view.shape.cols, grid += view.shape.cols, paired += view.shape.cols) {
    const Stencil stencil = load_whole(stencils++);
    const float beside = (has_before ? __ldg(paired - plane) : 0) + (has_after ? __ldg(paired + plane) : 0);
    window.advance();
    float error = __ldg(grid) - window.centre() - covariate_part(view, view.offset.covariates, day, cell);
#pragma unroll
    for (int k = 0; k < 3; ++k) error = fmaf(-stencil.weight[k], offsets[k], error);
    if (isnan(error)) error = 0;
    const float rough = window.rough();
    if constexpr (OfCovariate) {
      sums[0] += error * __ldg(paired);
      sums[1] += rough * __ldg(paired);
      sums[2] += rough * beside;
    } else {
      sums[SumsLayout::field_square] += rough * window.centre();
      sums[SumsLayout::field_lagged] += rough * beside;
      sums[SumsLayout::grid_square] += error * error;
#pragma unroll
      for (int k = 0; k < 3; ++k) {
        sums[Partial::grid_splines + k] += stencil.weight[k] * error;
        sums[Partial::field_splines + k] += stencil.weight[k] * rough;
      }
    }
  }
  float* partials =
      partials_of(view, day) + partial_index(view, segment, OfCovariate ? Partial::covariates + 3 * covariate : 0, col);
#pragma unroll
  for (int quantity = 0; quantity < (OfCovariate ? 3 : Partial::covariates); ++quantity)
    partials[quantity * view.shape.cols] = sums[quantity];
}

/// blockIdx.y is 0 for the field's own sums, and k + 1 for those with covariate k.
template <int Neighbours>
__global__ void sum_runs(View view, unsigned strips) {
  const int col = static_cast<int>(blockIdx.x % strips * strip_cols + threadIdx.x);
  const int segment = static_cast<int>(blockIdx.x / strips) % view.segment_count;
  const int day = static_cast<int>(blockIdx.x / strips) / view.segment_count;
  if (col >= view.shape.cols) return;
  if (blockIdx.y == 0) return sum_run<Neighbours, false>(view, day, segment, col, 0);
  sum_run<Neighbours, true>(view, day, segment, col, static_cast<int>(blockIdx.y) - 1);
}

/// The position must be in the spline's support.
__device__ float spline_weight(const Axis& axis, int position, int spline) {
  return axis.stencils[position].weight[spline - axis.stencils[position].first];
}

__device__ int lane() { return static_cast<int>(threadIdx.x % slot_threads); }

__device__ double plain_share(const View& view, int day, int quantity) {
  const float* partials = partials_of(view, day);
  double sum = 0;
  for (int segment = 0; segment < view.segment_count; ++segment) {
#pragma unroll 1
    for (int col = lane(); col < view.shape.cols; col += slot_threads)
      sum += partials[partial_index(view, segment, quantity, col)];
  }
  return sum;
}

__device__ double spline_share(const View& view, int day, int first_quantity, int spline) {
  const int down = spline / view.cols.splines;
  const int across = spline % view.cols.splines;
  const Range cols = view.cols.supports[across];
  const Range segments = view.segment_supports[down];
  const float* partials = partials_of(view, day);
  double sum = 0;
#pragma unroll 1
  for (int col = cols.first + lane(); col < cols.end; col += slot_threads) {
    float of_col = 0;
#pragma unroll 1
    for (int segment = segments.first; segment < segments.end; ++segment)
      of_col +=
          partials[partial_index(view, segment, first_quantity + down - view.segments[segment].first_spline, col)];
    sum += spline_weight(view.cols, col, across) * of_col;
  }
  return sum;
}

__device__ double reading_share(const View& view, int day, int slot) {
  const int spline = slot - view.layout.reading_splines();
  const bool of_spline = spline >= 0 && slot < view.layout.grid_covariates();
  const int down = spline / view.cols.splines;
  const int across = spline % view.cols.splines;
  const Range rows = of_spline ? view.rows.supports[down] : Range{0, view.shape.rows};
  const Range cols = of_spline ? view.cols.supports[across] : Range{0, view.shape.cols};
  const int* row_start = view.row_start + static_cast<std::size_t>(day) * view.shape.rows;
  const int end = row_start[rows.end];
  const float* field = view.control->next + view.shape.plane() * day;
  double sum = 0;
  for (int i = row_start[rows.first] + lane(); i < end; i += slot_threads) {
    const backend::LatticeReading& reading = view.readings[i];
    if (reading.col < cols.first || reading.col >= cols.end) continue;
    const int cell = reading.row * view.shape.cols + reading.col;
    const float residual = reading.current(view.imputed) - level_at(view, day, cell) - field[cell];
    float weight = slot == SumsLayout::reading_square ? residual : 1;
    if (of_spline) {
      weight = spline_weight(view.rows, reading.row, down) * spline_weight(view.cols, reading.col, across);
    } else if (const int covariate = slot - view.layout.reading_covariates(); covariate >= 0) {
      weight = view.covariates[view.shape.plane() * (covariate * view.shape.days + day) + cell];
    }
    sum += weight * residual;
  }
  return sum;
}

/// This thread's share of one slot.
__device__ double share_of(const View& view, int day, int slot) {
  const SumsLayout layout = view.layout;
  const bool all = view.control->sums_for == backend::SumsFor::shift;
  if (slot < SumsLayout::reading_square) return plain_share(view, day, slot);
  if (slot >= SumsLayout::scalars && view.control->sums_for == backend::SumsFor::variances) return 0;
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
  const auto entry = static_cast<int>(blockIdx.x * block_slots + threadIdx.x / slot_threads);
  const int day = entry / view.layout.size();
  double* shares = shared_memory<Shares>().of[threadIdx.x / slot_threads];
  if (day < view.shape.days) shares[lane()] = share_of(view, day, entry - day * view.layout.size());
  __syncthreads();
  if (day >= view.shape.days || lane() > 0) return;
  double sum = 0;
#pragma unroll
  for (int k = 0; k < slot_threads; ++k) sum += shares[k];
  view.sums[entry] = sum;
}

}  // namespace

void enqueue_sums(const View& view, cudaStream_t stream) {
  const unsigned strips = blocks_for(view.shape.cols, strip_cols);
  auto* kernel = view.neighbours == 4 ? sum_runs<4> : sum_runs<8>;
  if (view.neighbours == 12) kernel = sum_runs<12>;
  launch(kernel, {dim3(strips * view.segment_count * view.shape.days, 1 + view.layout.covariates), strip_cols, 0},
         stream, view, strips);
  const std::size_t entries = static_cast<std::size_t>(view.shape.days) * view.layout.size();
  launch(sum_slots, {blocks_for(entries, block_slots), block_slots * slot_threads, sizeof(Shares)}, stream, view);
}

}  // namespace aerofuse::cuda
