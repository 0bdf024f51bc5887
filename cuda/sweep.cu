// The coloured sweep. A block takes a tile of one day into shared memory and draws all its colours there. It also
// draws a halo, from the same noise as the blocks that own those cells, so no block waits for another. That needs
// the old values to stay put, so the result goes to a second array. Even days run first, then odd days.
// Traffic per cell: three days of Z and the grid read and Z written, 20 bytes; 32 more when moments are recorded.

#include "cells.cuh"

namespace aerofuse::cuda {
namespace {

constexpr int tile_cols = 64;
constexpr int tile_threads = 256;

template <int Neighbours>
struct Tile {
  static constexpr int reach = backend::reach(Neighbours);
  static constexpr int halo = backend::colour_count(Neighbours) * reach;
  static constexpr int rows = Neighbours == 12 ? 44 : 32;
  static constexpr int owned_rows = rows - 2 * halo;
  static constexpr int owned_cols = tile_cols - 2 * halo;
  /// Tiles start on a multiple of 4 rows, where a Philox block does.
  static constexpr int lead = (halo + 3) / 4 * 4;
  static_assert(rows % 4 == 0 && owned_rows % 4 == 0);

  // NOLINTBEGIN(modernize-avoid-c-arrays)
  float innovation[rows][tile_cols];  ///< u = Z - a; 0 outside the lattice
  float lagged[rows][tile_cols];      ///< a
  float gain[rows][tile_cols];        ///< u' = gain * (sum of u around) + base
  float base[rows][tile_cols];
  // NOLINTEND(modernize-avoid-c-arrays)
};

/// A tile's day, and its first row and column, which may be negative.
struct Corner {
  int day;
  int row;
  int col;
};

__device__ float shifted_field(const View& view, int day, int row, int col) {
  const float value = view.control->field[view.shape.index(day, row, col)];
  return view.control->shifts ? value - surface_at(view, view.shift, day, row, col) : value;
}

/// Z on a day beside the one being drawn: even days have been drawn already.
__device__ float field_beside(const View& view, int day, int row, int col) {
  if (day < 0 || day >= view.shape.days) return 0;
  return day % 2 == 0 ? view.control->next[view.shape.index(day, row, col)] : shifted_field(view, day, row, col);
}

/// Sets a cell's gain and base, given the count and the sum of its readings' residuals about mu + C alpha.
template <int Neighbours>
__device__ void set_update(const View& view, Corner corner, int y, int x, float noise, float count, float total) {
  auto& tile = shared_memory<Tile<Neighbours>>();
  const backend::SweepLaw& law = view.control->law;
  const float target = target_at(view, corner.day, corner.row + y, corner.col + x);
  const float lagged = tile.lagged[y][x];
  const float precision = (isnan(target) ? 0 : law.grid_precision) + count * law.reading_precision;
  const float linear =
      (isnan(target) ? 0 : law.grid_precision * (target - lagged)) + law.reading_precision * (total - count * lagged);
  const backend::CellWeights weights =
      backend::cell_weights(Neighbours, law.on(corner.day, view.shape.days).coupling, precision, law.relaxation);
  tile.gain[y][x] = weights.neighbours;
  tile.base[y][x] = weights.data * linear - law.relaxation * tile.innovation[y][x] + weights.noise * noise;
}

template <int Neighbours>
__device__ void load_cell(const View& view, Corner corner, int y, int x, float noise) {
  auto& tile = shared_memory<Tile<Neighbours>>();
  const int row = corner.row + y;
  const int col = corner.col + x;
  if (!view.shape.holds(row, col)) {
    tile.innovation[y][x] = tile.gain[y][x] = tile.base[y][x] = 0;
    return;
  }
  const float lagged = view.control->law.on(corner.day, view.shape.days).lag *
                       (field_beside(view, corner.day - 1, row, col) + field_beside(view, corner.day + 1, row, col));
  tile.lagged[y][x] = lagged;
  tile.innovation[y][x] = shifted_field(view, corner.day, row, col) - lagged;
  set_update<Neighbours>(view, corner, y, x, noise, 0, 0);
}

/// A warp reads 32 neighbouring columns, and a thread the four rows of one Philox block.
template <int Neighbours>
__device__ void load_tile(const View& view, Corner corner) {
  const int x = static_cast<int>(threadIdx.x) % tile_cols;
  for (int y = static_cast<int>(threadIdx.x) / tile_cols * 4; y < Tile<Neighbours>::rows;
       y += tile_threads / tile_cols * 4) {
    const uint4 words = noise_words(view, corner.day, corner.row + y, corner.col + x);
    for (int half = 0; half < 2; ++half) {
      const backend::NormalPair pair =
          half == 0 ? backend::normal_pair(words.x, words.y) : backend::normal_pair(words.z, words.w);
      load_cell<Neighbours>(view, corner, y + 2 * half, x, pair.first);
      load_cell<Neighbours>(view, corner, y + 2 * half + 1, x, pair.second);
    }
  }
}

/// The thread that finds a cell's first reading adds them all.
template <int Neighbours>
__device__ void add_readings(const View& view, Corner corner) {
  const int* row_start = view.row_start + static_cast<std::size_t>(corner.day) * view.shape.rows;
  const int first = row_start[max(corner.row, 0)];
  const int end = row_start[min(corner.row + Tile<Neighbours>::rows, view.shape.rows)];
  for (int i = first + static_cast<int>(threadIdx.x); i < end; i += tile_threads) {
    const int row = view.readings[i].row;
    const int col = view.readings[i].col;
    const auto in_cell = [&](int other) { return view.readings[other].row == row && view.readings[other].col == col; };
    if (col < corner.col || col >= corner.col + tile_cols || (i > first && in_cell(i - 1))) continue;
    const float level = level_at(view, corner.day, row, col);
    float count = 0;
    float total = 0;
    for (int other = i; other < end && in_cell(other); ++other) {
      count += 1;
      total += view.readings[other].current(view.imputed) - level;
    }
    const uint4 words = noise_words(view, corner.day, row, col);
    const backend::NormalPair pair =
        row % 4 < 2 ? backend::normal_pair(words.x, words.y) : backend::normal_pair(words.z, words.w);
    set_update<Neighbours>(view, corner, row - corner.row, col - corner.col, row % 2 == 0 ? pair.first : pair.second,
                           count, total);
  }
}

/// Each colour spoils `reach` more cells at the tile's rim, which is what the halo is for.
template <int Neighbours>
__device__ void draw_colour(Corner corner, int colour) {
  using Shared = Tile<Neighbours>;
  auto& tile = shared_memory<Shared>();
  constexpr int period = Neighbours == 12 ? 5 : 2;
  constexpr int per_row = (tile_cols + period - 1) / period;
  // Adding 20 keeps the colours, and makes the coordinates positive.
  constexpr int wrap = 20;
  for (int i = static_cast<int>(threadIdx.x); i < (Shared::rows - 2 * Shared::reach) * per_row; i += tile_threads) {
    const int y = Shared::reach + i / per_row;
    const int first_colour = backend::colour(Neighbours, corner.row + y + wrap, corner.col + wrap);
    if (Neighbours == 8 && first_colour / 2 != colour / 2) continue;
    const int x = i % per_row * period + (colour - first_colour + 2 * period) % period;
    if (x < Shared::reach || x >= tile_cols - Shared::reach) continue;
    float around = 0;
#pragma unroll
    for (int k = 0; k < Neighbours; ++k)
      around += tile.innovation[y + backend::neighbour(k).row][x + backend::neighbour(k).col];
    tile.innovation[y][x] = tile.gain[y][x] * around + tile.base[y][x];
  }
}

/// Adds the draws before and after the sweep to one pair of running moments.
__device__ void record_pair(const View& view, std::size_t index, backend::Moment first, float before, float after) {
  float* stored_mean = view.moments + first * view.shape.cells() + index;
  float* stored_variance = stored_mean + view.shape.cells();
  float mean = *stored_mean;
  float variance = *stored_variance;
  if (view.control->before_weight > 0) backend::add_draw(before, view.control->before_weight, mean, variance);
  backend::add_draw(after, view.control->after_weight, mean, variance);
  *stored_mean = mean;
  *stored_variance = variance;
}

__device__ void record(const View& view, int day, int row, int col, float drawn) {
  const std::size_t index = view.shape.index(day, row, col);
  const float known = level_at(view, day, row, col) - view.centre;
  const float before = view.control->before_weight > 0 ? known + shifted_field(view, day, row, col) : 0;
  record_pair(view, index, backend::latent_mean, before, known + drawn);
  if (view.transform == Transform::none) return;
  record_pair(view, index, backend::value_mean, backend::recorded_value(view.transform, view.centre, before),
              backend::recorded_value(view.transform, view.centre, known + drawn));
}

template <int Neighbours>
__device__ void store_tile(const View& view, Corner corner) {
  using Shared = Tile<Neighbours>;
  const auto& tile = shared_memory<Shared>();
  const int x = Shared::halo + static_cast<int>(threadIdx.x) % tile_cols;
  if (x >= tile_cols - Shared::halo) return;
  for (int y = Shared::halo + static_cast<int>(threadIdx.x) / tile_cols; y < Shared::rows - Shared::halo;
       y += tile_threads / tile_cols) {
    const int row = corner.row + y;
    const int col = corner.col + x;
    if (!view.shape.holds(row, col)) continue;
    const float drawn = tile.innovation[y][x] + tile.lagged[y][x];
    view.control->next[view.shape.index(corner.day, row, col)] = drawn;
    if (view.control->after_weight > 0) record(view, corner.day, row, col, drawn);
  }
}

template <int Neighbours>
__global__ void __launch_bounds__(tile_threads, 2) sweep_tiles(View view, int parity, unsigned across, unsigned down) {
  using Shared = Tile<Neighbours>;
  const Corner corner{2 * static_cast<int>(blockIdx.x / (across * down)) + parity,
                      static_cast<int>(blockIdx.x / across % down) * Shared::owned_rows - Shared::lead,
                      static_cast<int>(blockIdx.x % across) * Shared::owned_cols - Shared::halo};
  load_tile<Neighbours>(view, corner);
  __syncthreads();
  add_readings<Neighbours>(view, corner);
  __syncthreads();
  for (int colour = 0; colour < backend::colour_count(Neighbours); ++colour) {
    draw_colour<Neighbours>(corner, colour);
    __syncthreads();
  }
  store_tile<Neighbours>(view, corner);
}

template <int Neighbours>
void enqueue_tiles(const View& view, cudaStream_t stream) {
  using Shared = Tile<Neighbours>;
  const unsigned across = blocks_for(view.shape.cols, Shared::owned_cols);
  const unsigned down = blocks_for(view.shape.rows + Shared::lead - Shared::halo, Shared::owned_rows);
  for (int parity = 0; parity < std::min(2, view.shape.days); ++parity) {
    const unsigned days = (view.shape.days + 1 - parity) / 2;
    launch(sweep_tiles<Neighbours>, {days * down * across, tile_threads, sizeof(Shared)}, stream, view, parity, across,
           down);
  }
}

__device__ void expand(const View& view, const DeviceSurface& surface, std::size_t entry) {
  const backend::SplineStencil& stencil = view.col_stencils[entry % view.shape.cols];
  const float* coefficients = surface.splines + entry / view.shape.cols * view.col_splines;
  float sum = 0;
  for (int k = 0; k < 3; ++k) sum += stencil.weight[k] * coefficients[stencil.index[k]];
  surface.table[entry] = sum;
}

__global__ void expand_surfaces(View view, std::size_t entries) {
  const std::size_t entry = global_thread();
  if (entry >= entries) return;
  expand(view, view.offset, entry);
  if (view.control->shifts) expand(view, view.shift, entry);
}

__global__ void stream_cells(View view) {
  const std::size_t index = global_thread();
  if (index < view.shape.cells()) view.control->next[index] = view.control->field[index] + view.grid[index];
}

__global__ void make_noise(View view) {
  const std::size_t group = global_thread();
  if (4 * group >= view.shape.cells()) return;
  const uint4 words = noise_words(view, static_cast<int>(blockIdx.x), 0, static_cast<int>(threadIdx.x));
  const backend::NormalPair first = backend::normal_pair(words.x, words.y);
  const backend::NormalPair second = backend::normal_pair(words.z, words.w);
  view.control->next[group] = first.first + first.second + second.first + second.second;
}

}  // namespace

void enqueue_surfaces(const View& view, cudaStream_t stream) {
  const std::size_t entries = static_cast<std::size_t>(view.shape.days) * view.row_splines * view.shape.cols;
  launch(expand_surfaces, {blocks_for(entries, tile_threads), tile_threads, 0}, stream, view, entries);
}

void enqueue_sweep(const View& view, cudaStream_t stream) {
  if (view.neighbours == 4) enqueue_tiles<4>(view, stream);
  if (view.neighbours == 8) enqueue_tiles<8>(view, stream);
  if (view.neighbours == 12) enqueue_tiles<12>(view, stream);
}

void enqueue_floor(const View& view, backend::Floor floor, cudaStream_t stream) {
  const bool noise = floor == backend::Floor::noise;
  const unsigned blocks = blocks_for(view.shape.cells(), noise ? 4 * tile_threads : tile_threads);
  launch(noise ? make_noise : stream_cells, {blocks, tile_threads, 0}, stream, view);
}

}  // namespace aerofuse::cuda
