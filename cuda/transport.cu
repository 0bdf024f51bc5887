// Spectral transport: two matrix products to the sine modes, each mode's recursion through time, and two back.
// The products are written here because loading cuBLAS would add most of a second to every start.
// Per cell: 4 (rows + cols) flops, and 64 bytes.

#include "warp_sums.cuh"

namespace aerofuse::cuda {
namespace {

constexpr int block_threads = 256;
constexpr int tile_side = 64;
constexpr int tile_depth = 16;
constexpr int thread_side = 4;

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
};

struct ProductTile {
  // NOLINTBEGIN(modernize-avoid-c-arrays)
  float left[tile_depth][tile_side + 2];  ///< transposed, and padded so that a warp's stores fall in distinct banks
  float right[tile_depth][tile_side];
  // NOLINTEND(modernize-avoid-c-arrays)
};

/// A block makes 64 x 64 entries, and a thread 4 x 4 of them, 16 apart.
__global__ void __launch_bounds__(block_threads)
    multiply(const Control* control, Product product, unsigned across, unsigned down) {
  constexpr int spacing = tile_side / thread_side;
  auto& tile = shared_memory<ProductTile>();
  const std::size_t batch = blockIdx.x / (across * down);
  const std::size_t first_row = static_cast<std::size_t>(blockIdx.x / across % down) * tile_side;
  const int first_col = static_cast<int>(blockIdx.x % across) * tile_side;
  const int thread = static_cast<int>(threadIdx.x);
  const float* left = product.left.in(*control, batch);
  const float* right = product.right.in(*control, batch);
  float sums[thread_side][thread_side] = {};  // NOLINT(modernize-avoid-c-arrays)
  for (int first = 0; first < product.depth; first += tile_depth) {
    for (int i = thread; i < tile_side * tile_depth; i += block_threads) {
      const std::size_t row = first_row + i / tile_depth;
      const int left_depth = first + i % tile_depth;
      tile.left[i % tile_depth][i / tile_depth] =
          row < product.rows && left_depth < product.depth ? left[row * product.depth + left_depth] : 0;
      const int col = first_col + i % tile_side;
      const int right_depth = first + i / tile_side;
      tile.right[i / tile_side][i % tile_side] = col < product.cols && right_depth < product.depth
                                                     ? right[static_cast<std::size_t>(right_depth) * product.cols + col]
                                                     : 0;
    }
    __syncthreads();
#pragma unroll 4
    for (int k = 0; k < tile_depth; ++k) {
      for (int y = 0; y < thread_side; ++y) {
        for (int x = 0; x < thread_side; ++x) {
          sums[y][x] += tile.left[k][thread / spacing + y * spacing] * tile.right[k][thread % spacing + x * spacing];
        }
      }
    }
    __syncthreads();
  }
  float* out = product.out != nullptr ? product.out : control->next;
#pragma unroll
  for (int i = 0; i < thread_side * thread_side; ++i) {
    const std::size_t row = first_row + (thread / spacing + i / thread_side * spacing);
    const int col = first_col + thread % spacing + i % thread_side * spacing;
    if (row >= product.rows || col >= product.cols) continue;
    const std::size_t index = (batch * product.rows + row) * product.cols + col;
    out[index] = sums[i / thread_side][i % thread_side] + (product.add_field ? control->field[index] : 0);
  }
}

void enqueue_product(const View& view, const Product& product, unsigned batches, cudaStream_t stream) {
  const unsigned across = blocks_for(product.cols, tile_side);
  const unsigned down = blocks_for(product.rows, tile_side);
  launch(multiply, {batches * across * down, block_threads, sizeof(ProductTile)}, stream, view.control, product, across,
         down);
}

/// The transform is its own inverse.
void enqueue_transform(const View& view, const TransportView& transport, Operand in, float* out, bool add_field,
                       cudaStream_t stream) {
  const Shape shape = view.shape;
  const auto rows = static_cast<std::size_t>(shape.rows);
  enqueue_product(
      view,
      {in, {transport.col_basis, Source::fixed, 0}, transport.middle, rows * shape.days, shape.cols, shape.cols, false},
      1, stream);
  enqueue_product(view,
                  {{transport.row_basis, Source::fixed, 0},
                   {transport.middle, Source::fixed, shape.plane()},
                   out,
                   rows,
                   shape.rows,
                   shape.cols,
                   add_field},
                  shape.days, stream);
}

/// One step of the factor P = U' U, with U = bidiag(diagonal, upper), and of the solve U' v = h.
struct Elimination {
  float diagonal = 1;
  float inverse = 1;
  float upper = 0;
  float solved = 0;

  __device__ void step(const backend::SpectralLaw& law, bool outer_day, float eigenvalue, float residual) {
    diagonal = sqrtf(eigenvalue * (outer_day ? law.outer : law.inner) + law.ridge - upper * upper);
    inverse = 1 / diagonal;
    solved = (law.data * residual - upper * solved) * inverse;
    upper = eigenvalue * law.beside * inverse;
  }
};

/// A thread replaces one mode's series z by z' - z, where z' = U'^-1 (U z - v + v').
__global__ void recolour(View view, TransportView transport) {
  const std::size_t plane = view.shape.plane();
  const std::size_t mode = global_thread();
  const Control& control = *view.control;
  double logs = 0;
  if (mode < plane) {
    const float eigenvalue = transport.eigenvalues[mode];
    Elimination from;
    Elimination to;
    float next = control.next[mode];
    for (int day = 0; day < view.shape.days; ++day) {
      const std::size_t index = day * plane + mode;
      const bool last = day == view.shape.days - 1;
      from.step(control.from, day == 0 || last, eigenvalue, transport.residual[index]);
      to.step(control.to, day == 0 || last, eigenvalue, transport.residual[index]);
      const float value = next;
      next = last ? 0 : control.next[index + plane];
      const float white = from.diagonal * value + from.upper * next - from.solved;
      control.next[index] = (white + to.solved - to.upper * next) * to.inverse - value;
      transport.middle[index] = to.upper * to.inverse;
      logs += log1pf(fmaf(from.diagonal, to.inverse, -1));
    }
    for (int day = view.shape.days - 1; day >= 0; --day) {
      const std::size_t index = day * plane + mode;
      next = control.next[index] - transport.middle[index] * next;
      control.next[index] = next;
    }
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
  const float target =
      target_at(view, static_cast<int>(index / view.shape.plane()),
                static_cast<int>(index / view.shape.cols % view.shape.rows), static_cast<int>(index % view.shape.cols));
  residual[index] = isnan(target) ? 0 : target;
}

}  // namespace

void enqueue_residual(const View& view, const TransportView& transport, cudaStream_t stream) {
  launch(take_residual, {blocks_for(view.shape.cells(), block_threads), block_threads, 0}, stream, view,
         transport.residual);
  enqueue_transform(view, transport, {transport.residual, Source::fixed, 0}, transport.residual, false, stream);
}

void enqueue_transport(const View& view, const TransportView& transport, cudaStream_t stream) {
  enqueue_transform(view, transport, {nullptr, Source::field, 0}, nullptr, false, stream);
  const std::size_t modes = view.shape.plane();
  launch(recolour, {blocks_for(modes, block_threads), block_threads, sizeof(WarpSums<block_threads / warp_threads>)},
         stream, view, transport);
  launch(add_logs, {1, warp_threads, sizeof(WarpSums<1>)}, stream, transport.mode_logs, blocks_for(modes, warp_threads),
         view.log_jacobian);
  enqueue_transform(view, transport, {nullptr, Source::next, 0}, nullptr, true, stream);
}

}  // namespace aerofuse::cuda
