// Kriging with dense covariances: a tile's correlations with the sites, and two matrix products with them.

#include "points.cuh"

namespace aerofuse::cuda {
namespace {

using backend::Location;

constexpr int side = 16;  ///< of a block of threads, and the depth of one step of a product
constexpr int patch = 4;  ///< each thread holds patch x patch results
constexpr int tile = side * patch;

/// cross(site, place)
__global__ void correlate(std::size_t items, PlaceTile part, const Location* sites, float range, float* cross) {
  if (item_index() < items)
    cross[item_index()] =
        backend::correlation(part.places[item_index() % part.count], sites[item_index() / part.count], range);
}

/// out(i, j) = sum over k of left(k, i) right(k, j). With `triangular`, left(k, i) is zero for k > i.
struct Product {
  const float* left;
  const float* right;
  float* out;
  int rows;
  int cols;
  int depth;
  bool triangular;
};

struct ProductTiles {
  float left[side][tile];   // NOLINT(modernize-avoid-c-arrays)
  float right[side][tile];  // NOLINT(modernize-avoid-c-arrays)
};

__global__ void __launch_bounds__(side* side) multiply_transposed(Product product) {
  auto& shared = shared_memory<ProductTiles>();
  const auto x = static_cast<int>(threadIdx.x);
  const auto y = static_cast<int>(threadIdx.y);
  const int first_row = static_cast<int>(blockIdx.y) * tile;
  const int first_col = static_cast<int>(blockIdx.x) * tile;
  const int depth = product.triangular ? min(product.depth, first_row + tile) : product.depth;
  float sums[patch][patch] = {};  // NOLINT(modernize-avoid-c-arrays)
  for (int start = 0; start < depth; start += side) {
    const std::size_t k = start + y;
    for (int at = x; at < tile; at += side) {
      const bool within = start + y < depth;
      shared.left[y][at] =
          within && first_row + at < product.rows ? product.left[k * product.rows + first_row + at] : 0;
      shared.right[y][at] =
          within && first_col + at < product.cols ? product.right[k * product.cols + first_col + at] : 0;
    }
    __syncthreads();
    for (int step = 0; step < side; ++step) {
#pragma unroll
      for (int i = 0; i < patch; ++i) {
#pragma unroll
        for (int j = 0; j < patch; ++j)
          sums[i][j] += shared.left[step][y + i * side] * shared.right[step][x + j * side];
      }
    }
    __syncthreads();
  }
#pragma unroll
  for (int i = 0; i < patch; ++i) {
#pragma unroll
    for (int j = 0; j < patch; ++j) {
      const int row = first_row + y + i * side;
      const int col = first_col + x + j * side;
      if (row < product.rows && col < product.cols)
        product.out[static_cast<std::size_t>(row) * product.cols + col] = sums[i][j];
    }
  }
}

/// k0 - |L^-1 k|^2, from whitened(site, place); 0 without it.
__global__ void take_variances(std::size_t items, PlaceTile part, const float* whitened, int sites, float range) {
  const std::size_t place = item_index();
  if (place >= items) return;
  float left = whitened == nullptr ? 0 : backend::correlation(part.places[place], part.places[place], range);
  for (int site = 0; site < sites && whitened != nullptr; ++site)
    left -= whitened[site * items + place] * whitened[site * items + place];
  part.left[place] = left;
}

void enqueue(const Product& product, const Stream& stream) {
  launch(multiply_transposed,
         {{blocks_for(product.cols, tile), blocks_for(product.rows, tile)}, {side, side}, sizeof(ProductTiles)},
         stream.get(), product);
}

class DenseKriger final : public CudaKriger {
 public:
  explicit DenseKriger(const backend::DenseKriging& kriging)
      : range_(kriging.range), count_(static_cast<int>(kriging.sites.size())), draws_(kriging.draws) {
    const Stream stream;
    sites_ = {kriging.sites, stream};
    weights_ = {kriging.weights, stream};
    if (kriging.inverse_factor.empty()) return;
    const std::size_t size = kriging.sites.size();
    std::vector<float> transposed(size * size);
    for (std::size_t i = 0; i < transposed.size(); ++i)
      transposed[i] = kriging.inverse_factor[i % size * size + i / size];
    inverse_factor_ = {transposed, stream};
  }

  [[nodiscard]] std::size_t scratch_floats() const override {
    return static_cast<std::size_t>(count_) * (inverse_factor_.data() == nullptr ? 1 : 2);
  }

  void krige(const PlaceTile& part, const backend::SparseRows& /*distances*/, float* scratch,
             const Stream& stream) const override {
    const std::size_t pairs = static_cast<std::size_t>(part.count) * count_;
    float* cross = scratch;
    float* whitened = inverse_factor_.data() == nullptr ? nullptr : scratch + pairs;
    launch_items(correlate, pairs, stream, part, sites_.data(), range_, cross);
    enqueue({cross, weights_.data(), part.means, part.count, draws_, count_, false}, stream);
    if (whitened != nullptr)
      enqueue({inverse_factor_.data(), cross, whitened, count_, part.count, count_, true}, stream);
    launch_items(take_variances, part.count, stream, part, whitened, count_, range_);
  }

 private:
  float range_;
  int count_;
  int draws_;
  DeviceArray<Location> sites_;
  DeviceArray<float> weights_;
  DeviceArray<float> inverse_factor_;  ///< transposed
};

}  // namespace

std::unique_ptr<backend::Kriger> prepare(const backend::DenseKriging& kriging) {
  return std::make_unique<DenseKriger>(kriging);
}

}  // namespace aerofuse::cuda
