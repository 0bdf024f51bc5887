// The coloured sweep. A block takes a tile of one day into shared memory and draws all its colours there. It also
// draws a halo, from the same noise as the blocks that own those cells, so no block waits for another. That needs
// the old values to stay put, so the result goes to a second array. Even days run first, then odd days.
// Traffic per cell: three days of Z and the grid read and Z written, 20 bytes; 32 more when moments are recorded.

#include "cells.cuh"

namespace aerofuse::cuda {
namespace {

constexpr int tile_cols = 64;
constexpr int thread_rows = 8;  ///< a thread loads and stores so many cells of one column
constexpr int plain_threads = 256;

/// How far a sweep's result at a cell depends on the old values in one direction, by way of ever earlier colours.
AEROFUSE_HOST_DEVICE constexpr int halo_towards(int neighbours, int down, int across) {
  int reaches[5] = {};  // NOLINT(modernize-avoid-c-arrays)
  int most = 0;
  for (int colour = 0; colour < backend::colour_count(neighbours); ++colour) {
    // A cell of that colour, well away from zero.
    const int row = 10 + (neighbours == 8 ? colour / 2 : 0);
    const int col = 10 + (neighbours == 8 ? colour % 2 : colour);
    for (int k = 0; k < neighbours; ++k) {
      const backend::Offset step = backend::neighbour(k);
      const int other = backend::colour(neighbours, row + step.row, col + step.col);
      const int reach = down * step.row + across * step.col + (other < colour ? reaches[other] : 0);
      if (reach > reaches[colour]) reaches[colour] = reach;
    }
    if (reaches[colour] > most) most = reaches[colour];
  }
  return most;
}

/// u' = gain * (sum of u around) + base
struct alignas(8) Update {
  float gain;
  float base;
};

template <int Neighbours>
struct Tile {
  static constexpr int reach = backend::reach(Neighbours);
  static constexpr int rows = Neighbours == 12 ? 64 : 32;
  static constexpr int threads = tile_cols * rows / thread_rows;
  static constexpr int top = halo_towards(Neighbours, -1, 0);
  static constexpr int left = halo_towards(Neighbours, 0, -1);
  static constexpr int owned_rows = rows - top - halo_towards(Neighbours, 1, 0);
  static constexpr int owned_cols = tile_cols - left - halo_towards(Neighbours, 0, 1);
  /// Tiles start on a multiple of 4 rows, where a Philox block does.
  static constexpr int lead = (top + 3) / 4 * 4;
  static_assert(owned_rows % 4 == 0);

  // NOLINTBEGIN(modernize-avoid-c-arrays)
  float innovation[rows][tile_cols];  ///< u = Z - a; 0 outside the lattice
  Update updates[rows][tile_cols];
  // NOLINTEND(modernize-avoid-c-arrays)
};

/// A tile's day, and its first row and column, which may be negative.
struct Corner {
  int day;
  int row;
  int col;
};

/// A cell as it lies in memory, before the shift.
struct Stored {
  float field;
  float beside;  ///< lag (Z[t-1] + Z[t+1])
  float grid;
};

struct Known {
  float lagged;  ///< a
  float innovation;
  float target;  ///< the grid, less its offset and a; NaN where missing
};

/// What is the same for all the cells of a day. Even days are drawn first, so an odd day finds those beside it drawn.
class Day {
 public:
  __device__ Day(const View& view, const Control& control, int day)
      : view_(view),
        day_(day),
        lag_(control.law.on(day, view.shape.days).lag),
        field_(control.field + view.shape.plane() * day),
        grid_(view.grid + view.shape.plane() * day) {
    const float* sides = (day % 2 == 0 ? control.field : control.next) + view.shape.plane() * day;
    before_ = day > 0 ? sides - view.shape.plane() : field_;
    after_ = day + 1 < view.shape.days ? sides + view.shape.plane() : field_;
    before_lag_ = day > 0 ? lag_ : 0;
    after_lag_ = day + 1 < view.shape.days ? lag_ : 0;
  }

  [[nodiscard]] __device__ Stored stored(int cell) const {
    return {__ldg(field_ + cell), before_lag_ * __ldg(before_ + cell) + after_lag_ * __ldg(after_ + cell),
            __ldg(grid_ + cell)};
  }

  [[nodiscard]] __device__ Known known(int cell, const Stored& stored, Surfaces surfaces) const {
#pragma unroll 1
    for (int k = 0; k < view_.layout.covariates; ++k) {
      const float* value = view_.covariates + view_.shape.plane() * (k * view_.shape.days + day_) + cell;
      const float shift = view_.shift.covariates[k];
      surfaces.offset += view_.offset.covariates[k] * *value;
      surfaces.shift += shift * *value;
      if (day_ % 2 == 0 && day_ > 0) surfaces.shift_beside += shift * *(value - view_.shape.plane());
      if (day_ % 2 == 0 && day_ + 1 < view_.shape.days) surfaces.shift_beside += shift * value[view_.shape.plane()];
    }
    const float lagged = stored.beside - lag_ * surfaces.shift_beside;
    return {lagged, stored.field - surfaces.shift - lagged, stored.grid - surfaces.offset - lagged};
  }

  [[nodiscard]] __device__ Known known_at(int row, int col) const {
    const int cell = row * view_.shape.cols + col;
    return known(cell, stored(cell), SurfaceColumn(view_, day_, col).at(row));
  }

 private:
  const View& view_;
  int day_;
  float lag_;
  const float* field_;
  const float* grid_;
  const float* before_;
  const float* after_;
  float before_lag_;
  float after_lag_;
};

/// One thread's share of a tile.
template <int Neighbours>
class TileSweep {
  using Shared = Tile<Neighbours>;

 public:
  __device__ TileSweep(const View& view, Corner corner)
      : view_(view), control_(*view.control), corner_(corner), day_(view, control_, corner.day) {}

  /// A warp reads 32 neighbouring columns, and a thread the rows of whole Philox blocks.
  __device__ void load() {
    const backend::CellWeights seen = weights_at(control_.law.grid_precision);
    const backend::CellWeights unseen = weights_at(0);
    const float pull = seen.data * control_.law.grid_precision;
    const int col = corner_.col + x_;
    SurfaceColumn surfaces(view_, corner_.day, max(col, 0));
#pragma unroll
    for (int first = 0; first < thread_rows; first += 4) {
      const int top = corner_.row + y_ + first;
      if (!view_.shape.holds(top, col)) {
#pragma unroll
        for (int k = 0; k < 4; ++k) set(first + k, 0, {});
        continue;
      }
      Stored stored[4];  // NOLINT(modernize-avoid-c-arrays)
#pragma unroll
      for (int k = 0; k < 4; ++k) stored[k] = day_.stored(min(top + k, view_.shape.rows - 1) * view_.shape.cols + col);
      const float4 noise = noise_of(control_, corner_.day, backend::noise_counter(top, col, view_.shape.cols));
#pragma unroll
      for (int k = 0; k < 4; ++k) {
        if (top + k >= view_.shape.rows) {
          set(first + k, 0, {});
          continue;
        }
        const Known cell = day_.known((top + k) * view_.shape.cols + col, stored[k], surfaces.at(top + k));
        const bool missing = isnan(cell.target);
        lagged_[first + k] = cell.lagged;
        set(first + k, cell.innovation,
            {missing ? unseen.neighbours : seen.neighbours,
             (missing ? 0 : pull * cell.target) - control_.law.relaxation * cell.innovation +
                 (missing ? unseen.noise : seen.noise) * part_of(noise, k)});
      }
    }
  }

  /// The thread that finds a cell's first reading adds them all.
  __device__ void add_readings() const {
    const int* row_start = view_.row_start + static_cast<std::size_t>(corner_.day) * view_.shape.rows;
    const int first = row_start[max(corner_.row, 0)];
    const int end = row_start[min(corner_.row + Shared::rows, view_.shape.rows)];
    const backend::LatticeReading* readings = view_.readings;
    for (int i = first + static_cast<int>(threadIdx.x); i < end; i += Shared::threads) {
      const int row = readings[i].row;
      const int col = readings[i].col;
      const auto in_cell = [&](int other) { return readings[other].row == row && readings[other].col == col; };
      if (col < corner_.col || col >= corner_.col + tile_cols || (i > first && in_cell(i - 1))) continue;
      const Known cell = day_.known_at(row, col);
      const float expected = level_at(view_, corner_.day, row * view_.shape.cols + col) + cell.lagged;
      float precision = isnan(cell.target) ? 0 : control_.law.grid_precision;
      float linear = isnan(cell.target) ? 0 : precision * cell.target;
      for (int other = i; other < end && in_cell(other); ++other) {
        precision += control_.law.reading_precision;
        linear += control_.law.reading_precision * (readings[other].current(view_.imputed) - expected);
      }
      const backend::CellWeights weights = weights_at(precision);
      const float4 noise = noise_of(control_, corner_.day, backend::noise_counter(row, col, view_.shape.cols));
      tile_.updates[row - corner_.row][col - corner_.col] = {
          weights.neighbours,
          weights.data * linear - control_.law.relaxation * cell.innovation + weights.noise * part_of(noise, row % 4)};
    }
  }

  /// A thread keeps to one column, and takes rows that are whole periods of the colouring apart.
  __device__ void draw(unsigned colour) const {
    constexpr unsigned period = Neighbours == 12 ? 5 : 2;
    constexpr unsigned per_row = Neighbours == 12 ? 12 : 32;
    constexpr unsigned lines = Neighbours == 12 ? 30 : 8;
    constexpr unsigned spacing = Neighbours == 8 ? 2 : 1;
    constexpr int step = lines * spacing;
    // Adding this keeps the colours, and makes the coordinates positive.
    constexpr int wrap = 20;
    const unsigned line = threadIdx.x / per_row;
    const auto top = static_cast<int>(Shared::reach + line * spacing + (Neighbours == 8 ? 1 - colour / 2 : 0));
    const unsigned at_rim = backend::colour(Neighbours, corner_.row + top + wrap, corner_.col + Shared::reach + wrap);
    const auto x =
        static_cast<int>(Shared::reach + threadIdx.x % per_row * period + (colour + 2 * period - at_rim) % period);
    if (line >= lines || x >= tile_cols - Shared::reach) return;
#pragma unroll
    for (int down = 0; down < Shared::rows - 2 * Shared::reach; down += step) {
      const int y = top + down;
      if (y >= Shared::rows - Shared::reach) break;
      float around = 0;
#pragma unroll
      for (int k = 0; k < Neighbours; ++k)
        around += tile_.innovation[y + backend::neighbour(k).row][x + backend::neighbour(k).col];
      const Update update = tile_.updates[y][x];
      tile_.innovation[y][x] = update.gain * around + update.base;
    }
  }

  __device__ void store() const {
    const int col = corner_.col + x_;
    if (x_ < Shared::left || x_ >= Shared::left + Shared::owned_cols || col >= view_.shape.cols) return;
    const int first = max(Shared::top, -corner_.row) - y_;
    const int end = min(Shared::top + Shared::owned_rows, view_.shape.rows - corner_.row) - y_;
    float* next = control_.next + view_.shape.plane() * corner_.day;
    const int top = corner_.row + y_;
#pragma unroll
    for (int k = 0; k < thread_rows; ++k) {
      if (k >= first && k < end) next[(top + k) * view_.shape.cols + col] = tile_.innovation[y_ + k][x_] += lagged_[k];
    }
    if (control_.moment_weight > 0) record(max(first, 0), min(end, thread_rows), col);
  }

 private:
  [[nodiscard]] __device__ backend::CellWeights weights_at(float precision) const {
    return backend::cell_weights(Neighbours, control_.law.on(corner_.day, view_.shape.days).coupling, precision,
                                 control_.law.relaxation);
  }

  __device__ void set(int k, float innovation, Update update) const {
    tile_.innovation[y_ + k][x_] = innovation;
    tile_.updates[y_ + k][x_] = update;
  }

  __device__ void record_pair(float* stored_mean, float draw) const {
    float* stored_variance = stored_mean + view_.shape.cells();
    float mean = *stored_mean;
    float variance = *stored_variance;
    backend::add_draw(draw, control_.moment_weight, mean, variance);
    *stored_mean = mean;
    *stored_variance = variance;
  }

  /// Of the thread's rows from `first` to `end`, whose Z the tile now holds.
  __device__ void record(int first, int end, int col) const {
    const float day_level = view_.level[corner_.day] - view_.centre;
    int cell = (corner_.row + y_ + first) * view_.shape.cols + col;
    float* moments = view_.moments + view_.shape.plane() * corner_.day + cell;
    const float* drawn = &tile_.innovation[y_ + first][x_];
#pragma unroll 1
    for (int k = first; k < end; ++k, cell += view_.shape.cols, moments += view_.shape.cols, drawn += tile_cols) {
      const float level = day_level + covariate_part(view_, view_.offset.covariates, corner_.day, cell);
      const float latent = level + *drawn;
      record_pair(moments + backend::latent_mean * view_.shape.cells(), latent);
      if (view_.transform == Transform::none) continue;
      record_pair(moments + backend::value_mean * view_.shape.cells(),
                  backend::recorded_value(view_.transform, view_.centre, latent));
    }
  }

  const View& view_;
  const Control control_;
  Corner corner_;
  Day day_;
  Shared& tile_ = shared_memory<Shared>();
  int x_ = static_cast<int>(threadIdx.x % tile_cols);
  int y_ = static_cast<int>(threadIdx.x / tile_cols * thread_rows);
  float lagged_[thread_rows] = {};  // NOLINT(modernize-avoid-c-arrays)
};

template <int Neighbours>
__global__ void __launch_bounds__(Tile<Neighbours>::threads, 768 / Tile<Neighbours>::threads)
    sweep_tiles(View view, int parity, unsigned across, unsigned down) {
  using Shared = Tile<Neighbours>;
  TileSweep<Neighbours> sweep(view, {2 * static_cast<int>(blockIdx.x / (across * down)) + parity,
                                     static_cast<int>(blockIdx.x / across % down) * Shared::owned_rows - Shared::lead,
                                     static_cast<int>(blockIdx.x % across) * Shared::owned_cols - Shared::left});
  sweep.load();
  __syncthreads();
  sweep.add_readings();
  __syncthreads();
#pragma unroll
  for (int colour = 0; colour < backend::colour_count(Neighbours); ++colour) {
    sweep.draw(colour);
    __syncthreads();
  }
  sweep.store();
}

template <int Neighbours>
void enqueue_tiles(const View& view, cudaStream_t stream) {
  using Shared = Tile<Neighbours>;
  const unsigned across = blocks_for(view.shape.cols, Shared::owned_cols);
  const unsigned down = blocks_for(view.shape.rows + Shared::lead - Shared::top, Shared::owned_rows);
  for (int parity = 0; parity < std::min(2, view.shape.days); ++parity) {
    const unsigned days = (view.shape.days + 1 - parity) / 2;
    launch(sweep_tiles<Neighbours>, {days * down * across, Shared::threads, sizeof(Shared)}, stream, view, parity,
           across, down);
  }
}

/// A thread fills one column of one day of the table.
__global__ void expand_surfaces(View view, unsigned strips) {
  const auto day = static_cast<int>(blockIdx.x / strips);
  const auto col = static_cast<int>(blockIdx.x % strips * tile_cols + threadIdx.x);
  if (col >= view.shape.cols) return;
  const Stencil stencil = load_whole(view.cols.stencils + col);
  const int rows = table_rows(view.rows.splines);
  Surfaces* table = view.table + static_cast<std::size_t>(day) * rows * view.shape.cols + col;
  for (int row = 0; row < rows; ++row) {
    const auto expand = [&](const DeviceSurface& surface, int on) {
      float sum = 0;
      if (on < 0 || on >= view.shape.days || row >= view.rows.splines) return sum;
      const float* coefficients = surface.splines + (on * view.rows.splines + row) * view.cols.splines;
#pragma unroll
      for (int k = 0; k < 3; ++k)
        sum += stencil.weight[k] * coefficients[min(stencil.first + k, view.cols.splines - 1)];
      return sum;
    };
    table[row * view.shape.cols] = {expand(view.offset, day), expand(view.shift, day),
                                    day % 2 == 0 ? expand(view.shift, day - 1) + expand(view.shift, day + 1) : 0};
  }
}

__global__ void stream_cells(View view) {
  const std::size_t index = global_thread();
  if (index < view.shape.cells()) view.control->next[index] = view.control->field[index] + view.grid[index];
}

__global__ void make_noise(View view) {
  const std::size_t group = global_thread();
  if (4 * group >= view.shape.cells()) return;
  const float4 noise = noise_of(*view.control, static_cast<int>(blockIdx.x), threadIdx.x);
  view.control->next[group] = noise.x + noise.y + noise.z + noise.w;
}

}  // namespace

void enqueue_surfaces(const View& view, cudaStream_t stream) {
  const unsigned strips = blocks_for(view.shape.cols, tile_cols);
  launch(expand_surfaces, {strips * view.shape.days, tile_cols, 0}, stream, view, strips);
}

void enqueue_sweep(const View& view, cudaStream_t stream) {
  if (view.neighbours == 4) enqueue_tiles<4>(view, stream);
  if (view.neighbours == 8) enqueue_tiles<8>(view, stream);
  if (view.neighbours == 12) enqueue_tiles<12>(view, stream);
}

void enqueue_floor(const View& view, backend::Floor floor, cudaStream_t stream) {
  const bool noise = floor == backend::Floor::noise;
  const unsigned blocks = blocks_for(view.shape.cells(), noise ? 4 * plain_threads : plain_threads);
  launch(noise ? make_noise : stream_cells, {blocks, plain_threads, 0}, stream, view);
}

}  // namespace aerofuse::cuda
