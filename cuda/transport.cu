// Spectral transport: two matrix products to the sine modes, each mode's recursion through time, and two back.
// The products are written here because loading cuBLAS would add most of a second to every start.
// Per cell: 76 bytes, and 4 (rows + cols) flops, or fewer if the bases are in tiles.

#include "mode_maps.cuh"
#include "warp_sums.cuh"

namespace aerofuse::cuda {
namespace {

constexpr int block_threads = 256;
constexpr int tile_side = product_side;
constexpr int tile_depth = 8;
constexpr int thread_side = 8;
constexpr int product_threads = tile_side * tile_side / (thread_side * thread_side);

/// The field and its successor change places, so a recorded graph finds them through Control.
enum class Source : std::uint8_t { fixed, field, next };

struct Operand {
  const float* fixed;
  Source source;
  std::size_t batch_stride;

  [[nodiscard]] __device__ const float* in(const Control& control, std::size_t batch) const {
    if (source == Source::fixed) return fixed + batch * batch_stride;
    return (source == Source::field ? control.field : control.next) + batch * batch_stride;
  }
};

/// out = left right, for each matrix of a batch; all are dense, by rows.
struct Product {
  Operand left;
  Operand right;
  float* out;  ///< null for Control::next
  std::size_t rows;
  int depth;
  int cols;
  bool add_field;
  const Range* bands;
  bool bands_by_row;
};

struct alignas(16) ProductTile {
  // NOLINTBEGIN(modernize-avoid-c-arrays)
  float left[tile_depth][tile_side + 4];  ///< transposed, and padded so that a warp's stores fall in distinct banks
  float right[tile_depth][tile_side];
  // NOLINTEND(modernize-avoid-c-arrays)
};

/// Eight values along one side of a thread's patch: two runs of four, `gap` apart, so that each is one load.
struct Strip {
  __device__ Strip(const float* first, int gap)
      : near(*reinterpret_cast<const float4*>(first)), far(*reinterpret_cast<const float4*>(first + gap)) {}

  __device__ float operator[](int i) const { return part_of(i < 4 ? near : far, i % 4); }
  static __device__ int offset(int i, int gap) { return i % 4 + i / 4 * gap; }

  float4 near;
  float4 far;
};

/// A thread's share of the next tiles, which it fetches while the block works on the present ones. Past the last row
/// or column it repeats that one, whose results are dropped.
class Fetcher {
 public:
  __device__ Fetcher(const Product& product, const float* left, int rows, const float* right, int cols, int depth)
      : depth_(depth), right_(right + min(thread_, cols - 1)), right_stride_(product.cols) {
#pragma unroll
    for (int j = 0; j < tile_depth; ++j)
      left_[j] = left + min(line() + j * tile_depth, rows - 1) * product.depth + along();
  }

  __device__ void fetch(int first) {
    if (first + tile_depth <= depth_) {
      const float* right = right_ + first * right_stride_;
#pragma unroll
      for (int j = 0; j < tile_depth; ++j, right += right_stride_) {
        of_left_[j] = __ldg(left_[j] + first);
        of_right_[j] = __ldg(right);
      }
      return;
    }
#pragma unroll
    for (int j = 0; j < tile_depth; ++j) {
      of_left_[j] = first + along() < depth_ ? __ldg(left_[j] + first) : 0;
      of_right_[j] = first + j < depth_ ? __ldg(right_ + (first + j) * right_stride_) : 0;
    }
  }

  __device__ void put(ProductTile& tile) const {
#pragma unroll
    for (int j = 0; j < tile_depth; ++j) {
      tile.left[along()][line() + j * tile_depth] = of_left_[j];
      tile.right[j][thread_] = of_right_[j];
    }
  }

 private:
  [[nodiscard]] static __device__ int along() { return static_cast<int>(threadIdx.x % tile_depth); }
  [[nodiscard]] static __device__ int line() { return static_cast<int>(threadIdx.x / tile_depth); }

  int thread_ = static_cast<int>(threadIdx.x);
  int depth_;
  const float* right_;
  int right_stride_;
  // NOLINTBEGIN(modernize-avoid-c-arrays)
  const float* left_[tile_depth] = {};
  float of_left_[tile_depth] = {};
  float of_right_[tile_depth] = {};
  // NOLINTEND(modernize-avoid-c-arrays)
};

/// A block makes 64 x 64 entries, a warp 32 rows of them, and a thread 8 x 8. A warp past the last row only fetches.
__global__ void __launch_bounds__(product_threads)
    multiply(const Control* control, Product product, unsigned across, unsigned down) {
  constexpr int row_gap = 16;
  constexpr int col_gap = 32;
  auto& tile = shared_memory<ProductTile>();
  const std::size_t batch = blockIdx.x / (across * down);
  const std::size_t first_row = static_cast<std::size_t>(blockIdx.x / across % down) * tile_side;
  const int first_col = static_cast<int>(blockIdx.x % across) * tile_side;
  const int rows = product.rows - first_row < tile_side ? static_cast<int>(product.rows - first_row) : tile_side;
  const int cols = product.cols - first_col;
  const auto y = static_cast<int>(threadIdx.x / warp_threads * 32 + threadIdx.x / 8 % 4 * 4);
  const auto x = static_cast<int>(threadIdx.x % 8 * 4);
  const bool works = y / 32 * 32 < rows;
  const Range band = product.bands[product.bands_by_row ? blockIdx.x / across % down : blockIdx.x % across];
  const int depth = band.end - band.first;
  Fetcher fetcher(product, product.left.in(*control, batch) + first_row * product.depth + band.first, rows,
                  product.right.in(*control, batch) + (band.first * product.cols + first_col), cols, depth);
  float sums[thread_side][thread_side] = {};  // NOLINT(modernize-avoid-c-arrays)
  fetcher.fetch(0);
  for (int first = tile_depth; first < depth + tile_depth; first += tile_depth) {
    fetcher.put(tile);
    __syncthreads();
    if (first < depth) fetcher.fetch(first);
    if (works) {
#pragma unroll
      for (int k = 0; k < tile_depth; ++k) {
        const Strip left(&tile.left[k][y], row_gap);
        const Strip right(&tile.right[k][x], col_gap);
#pragma unroll
        for (int i = 0; i < thread_side * thread_side; ++i)
          sums[i / thread_side][i % thread_side] += left[i / thread_side] * right[i % thread_side];
      }
    }
    __syncthreads();
  }
  const std::size_t corner = (batch * product.rows + first_row + y) * product.cols + first_col + x;
  float* out = (product.out != nullptr ? product.out : control->next) + corner;
  const float* field = control->field + corner;
#pragma unroll
  for (int i = 0; i < thread_side; ++i) {
    if (y + Strip::offset(i, row_gap) >= rows) break;
    const int start = Strip::offset(i, row_gap) * product.cols;
#pragma unroll
    for (int j = 0; j < thread_side; ++j) {
      const int col = Strip::offset(j, col_gap);
      if (x + col >= cols) break;
      (out + start)[col] = product.add_field ? sums[i][j] + __ldg(field + start + col) : sums[i][j];
    }
  }
}

void enqueue_product(const View& view, const Product& product, unsigned batches, cudaStream_t stream) {
  const unsigned across = blocks_for(product.cols, tile_side);
  const unsigned down = blocks_for(product.rows, tile_side);
  launch(multiply, {batches * across * down, product_threads, sizeof(ProductTile)}, stream, view.control, product,
         across, down);
}

void enqueue_transform(const View& view, const Transformation& by, Operand in, float* middle, float* out,
                       bool add_field, cudaStream_t stream) {
  const Shape shape = view.shape;
  const auto rows = static_cast<std::size_t>(shape.rows);
  const Operand left{by.left.matrix, Source::fixed, 0};
  const Operand right{by.right.matrix, Source::fixed, 0};
  const Operand days{middle, Source::fixed, shape.plane()};
  enqueue_product(view, {in, right, middle, rows * shape.days, shape.cols, shape.cols, false, by.right.bands, false}, 1,
                  stream);
  enqueue_product(view, {left, days, out, rows, shape.rows, shape.cols, add_field, by.left.bands, true}, shape.days,
                  stream);
}

/// A thread takes one mode.
__global__ void recolour(View view, TransportView transport) {
  const std::size_t plane = view.shape.plane();
  const std::size_t mode = global_thread();
  const Control control = *view.control;
  double logs = 0;
  if (mode < plane) {
    const ModeSeries series{control.next + mode, transport.middle + mode,    transport.residual + mode, plane,
                            view.shape.days,     transport.eigenvalues[mode]};
    logs = control.map == backend::ModeMap::causal ? map_causally(series, control.from, control.to)
                                                   : map_symmetrically(series, {control.from, control.to});
  }
  const double sum = shared_memory<WarpSums<block_threads / warp_threads>>().sum(logs);
  if (mode < plane && mode % warp_threads == 0) transport.mode_logs[mode / warp_threads] = sum;
}

__global__ void add_logs(const double* shares, unsigned count, double* total) {
  double sum = 0;
  for (unsigned i = threadIdx.x; i < count; i += warp_threads) sum += shares[i];
  sum = shared_memory<WarpSums<1>>().sum(sum);
  if (threadIdx.x == 0) *total = sum;
}

__global__ void take_residual(View view, float* residual) {
  const std::size_t index = global_thread();
  if (index >= view.shape.cells()) return;
  const auto day = static_cast<int>(index / view.shape.plane());
  const auto cell = static_cast<int>(index % view.shape.plane());
  const float target = view.grid[index] - covariate_part(view, view.offset.covariates, day, cell) -
                       SurfaceColumn(view, day, cell % view.shape.cols).at(cell / view.shape.cols).offset;
  residual[index] = isnan(target) ? 0 : target;
}

}  // namespace

void enqueue_residual(const View& view, const TransportView& transport, cudaStream_t stream) {
  launch(take_residual, {blocks_for(view.shape.cells(), block_threads), block_threads, 0}, stream, view,
         transport.residual);
  enqueue_transform(view, transport.to_modes, {transport.residual, Source::fixed, 0}, transport.middle,
                    transport.residual, false, stream);
}

void enqueue_transport(const View& view, const TransportView& transport, cudaStream_t stream) {
  enqueue_transform(view, transport.to_modes, {nullptr, Source::field, 0}, transport.middle, nullptr, false, stream);
  const std::size_t modes = view.shape.plane();
  launch(recolour, {blocks_for(modes, block_threads), block_threads, sizeof(WarpSums<block_threads / warp_threads>)},
         stream, view, transport);
  launch(add_logs, {1, warp_threads, sizeof(WarpSums<1>)}, stream, transport.mode_logs, blocks_for(modes, warp_threads),
         view.log_jacobian);
  enqueue_transform(view, transport.to_cells, {nullptr, Source::next, 0}, transport.middle, nullptr, true, stream);
}

}  // namespace aerofuse::cuda
