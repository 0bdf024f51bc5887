// The predictor's sums, dense kriging and conjugate gradients.

#include "backend/solver.hpp"
#include "small_factor.cuh"

namespace aerofuse::cuda {
namespace {

using backend::block_targets;
using backend::Location;

using backend::SumBlock;
using backend::SumProduct;

constexpr int band_places = 16384;
constexpr int side = 16;  ///< of a block of threads, and the sources of one step of a product
constexpr int patch = block_targets / side;

struct SumTiles {
  float multiples[side][block_targets];  // NOLINT(modernize-avoid-c-arrays)
  float values[side][block_targets];     // NOLINT(modernize-avoid-c-arrays)
};

__device__ float multiple_of(const SumProduct& product, const SumBlock& block, int source, int target) {
  if (product.kind == SumProduct::Kind::stored)
    return product.multiples[block.first_multiple + source * block.targets + target];
  const backend::Vector3 place = product.targets[product.row(block.first_target + target)] - product.origin;
  if (product.kind == SumProduct::Kind::decay) {
    const backend::Vector3 gap = place - product.sources[product.row(block.first_source + source)];
    return backend::decayed(sqrtf(dot(gap, gap)) * product.per_km);
  }
  const float cycles = dot(place, product.sources[source / 2]);
  return cosine(cycles - rintf(cycles) - (source % 2 == 0 ? 0 : 0.25F));
}

/// A block of threads takes one block of the plan, and `block_targets` of its columns.
__global__ void __launch_bounds__(side* side) add_blocks(SumProduct product) {
  auto& shared = shared_memory<SumTiles>();
  const auto x = static_cast<int>(threadIdx.x);
  const auto y = static_cast<int>(threadIdx.y);
  const SumBlock block = product.block(static_cast<int>(blockIdx.x));
  const int first_column = static_cast<int>(blockIdx.y) * block_targets;
  float sums[patch][patch] = {};  // NOLINT(modernize-avoid-c-arrays)
  for (int start = 0; start < block.sources; start += side) {
    const bool within = start + y < block.sources;
    const std::size_t row = within ? product.row(block.first_source + start + y) : 0;
    for (int at = x; at < block_targets; at += side) {
      shared.multiples[y][at] = within && at < block.targets ? multiple_of(product, block, start + y, at) : 0;
      shared.values[y][at] =
          within && first_column + at < product.columns ? product.in[row * product.columns + first_column + at] : 0;
    }
    __syncthreads();
    for (int step = 0; step < side; ++step) {
#pragma unroll
      for (int n = 0; n < patch * patch; ++n)
        sums[n / patch][n % patch] +=
            shared.multiples[step][y + n / patch * side] * shared.values[step][x + n % patch * side];
    }
    __syncthreads();
  }
#pragma unroll
  for (int n = 0; n < patch * patch; ++n) {
    const int target = y + n / patch * side;
    const int column = first_column + x + n % patch * side;
    if (target < block.targets && column < product.columns)
      product.out[std::size_t{1} * product.row(block.first_target + target) * product.out_columns + column] +=
          sums[n / patch][n % patch];
  }
}

/// The correlations of places with sites, as a product with no plan stores its multiples.
struct Correlations {
  const Location* places;
  int place_count;
  const Location* sites;
  int site_count;
  float range;
  float* multiples;

  __device__ void operator()(std::size_t index) const {
    const auto place = static_cast<int>(index % place_count);
    const auto site = static_cast<int>(index / place_count);
    const int first = place - place % block_targets;
    multiples[first * site_count + site * min(block_targets, place_count - first) + place - first] =
        backend::correlation(places[place], sites[site], range);
  }
};

/// k0 - |L^-1 k|^2
struct Unexplained {
  const Location* places;
  const float* whitened;  ///< (place, site)
  int sites;
  float range;
  float* variances;

  __device__ void operator()(std::size_t place) const {
    float left = backend::correlation(places[place], places[place], range);
    for (const float* term = whitened + place * sites; term < whitened + (place + 1) * sites; ++term)
      left -= *term * *term;
    variances[place] = left;
  }
};

template <class Step>
__global__ void take_step(std::size_t items, Step step) {
  if (item_index() < items) step(item_index());
}

/// As backend/solver.hpp asks.
class Card {
 public:
  template <class T>
  using Array = DeviceArray<T>;

  template <class T>
  [[nodiscard]] Array<T> zeros(std::size_t count) const {
    Array<T> array(count, stream);
    clear(array.data(), count);
    return array;
  }
  template <class Owner>
  static const Resident& resident(const Owner& owner) {
    return cuda::resident(owner);
  }
  template <class T>
  void copy(T* to, const T* from, std::size_t count) const {
    stream.copy(to, from, count * sizeof(T), cudaMemcpyDeviceToDevice);
  }
  template <class T>
  void clear(T* first, std::size_t count) const {
    stream.clear(first, count * sizeof(T));
  }
  template <class T>
  void write(T* to, std::span<const T> values) const {
    stream.upload(to, values.data(), values.size_bytes());
  }
  template <class T>
  [[nodiscard]] std::vector<T> read(const T* first, std::size_t count) const {
    return stream.read(first, count);
  }
  [[nodiscard]] std::vector<float> take(const Array<float>& array, std::size_t count) const {
    return read(array.data(), count);
  }

  void run(const SumProduct& product) const {
    launch(add_blocks,
           {{static_cast<unsigned>(product.block_count), blocks_for(product.columns, block_targets)},
            {side, side},
            sizeof(SumTiles)},
           stream.get(), product);
  }

  template <class Step>
  void for_each(std::size_t count, std::size_t /*cost*/, const Step& step) const {
    launch_items(take_step<Step>, count, stream, step);
  }

  Stream stream;
};

class CudaPredictor final : public backend::Predictor {
 public:
  explicit CudaPredictor(std::shared_ptr<SparseHandle> library) : library_(std::move(library)) {}

  [[nodiscard]] std::unique_ptr<backend::Solver> solver(std::shared_ptr<const backend::KrigingSystem> system,
                                                        int /*threads*/) const override {
    return std::make_unique<backend::ConjugateGradients<Card>>(Card(), std::move(system));
  }

  [[nodiscard]] std::vector<float> sums(const backend::SumPlan& plan, const backend::Fields& fields) const override {
    Card card;
    return backend::PlannedSums(card, plan).of(fields);
  }

  [[nodiscard]] std::vector<float> variances(const backend::Neighbourhoods& near,
                                             const backend::ParameterSet& covariances,
                                             const backend::Triangles& triangles) const override {
    return local_variances(near, covariances, triangles);
  }

  [[nodiscard]] int places_in_band() const override { return band_places; }
  [[nodiscard]] int places_at_once() const override { return 16384; }

  [[nodiscard]] backend::Kriged krige(const backend::DenseKriging& kriging,
                                      std::span<const Location> places) const override {
    const Card card;
    const auto count = static_cast<int>(places.size());
    const auto sites = static_cast<int>(kriging.sites.size());
    const DeviceArray<Location> of_places(std::vector(places.begin(), places.end()), card.stream);
    const auto& there = resident(kriging);
    const DeviceArray<float> multiples(places.size() * sites, card.stream);
    card.for_each(places.size() * sites, 1,
                  Correlations{of_places.data(), count, there(kriging.sites), sites, kriging.range, multiples.data()});
    const auto times = [&](const std::vector<float>& weights, int columns) {
      auto out = card.zeros<float>(places.size() * columns);
      card.run({.kind = SumProduct::Kind::stored,
                .block_count = static_cast<int>(blocks_for(count, block_targets)),
                .multiples = multiples.data(),
                .source_count = sites,
                .target_count = count,
                .in = there(weights),
                .out = out.data(),
                .columns = columns,
                .out_columns = columns});

      return out;
    };
    const auto variances = card.zeros<float>(count);
    if (!kriging.inverse_factor.empty()) {
      const auto whitened = times(kriging.inverse_factor, sites);
      card.for_each(count, sites,
                    Unexplained{of_places.data(), whitened.data(), sites, kriging.range, variances.data()});
    }
    return {card.take(times(kriging.weights, kriging.draws), places.size() * kriging.draws),
            card.take(variances, count)};
  }

  [[nodiscard]] std::unique_ptr<backend::TaperedKriger> kriger(backend::TaperedKriging kriging) const override {
    return make_kriger(kriging, library_);
  }

 private:
  std::shared_ptr<SparseHandle> library_;
};

}  // namespace

double predictor_bytes(const backend::PointLoad& load) {
  const double series = 4 * (load.steps + 16);
  const double dense_side = std::min(load.sites, 1500.0) + load.terms;
  const double of_readings = load.rows * (8.0 * load.width + 4 * load.terms + 32);
  const double preconditioner = 12 * load.rows * load.width + 8 * dense_side * dense_side;
  const double factoring =
      std::min(load.rows * static_cast<double>(small::lines_for(load.width)), 1.0 * small::Scratch::most_lines) *
      sizeof(float4);
  // Nodes make about three rows of each site. A band of points has up to 15 values for each of its places, and a
  // map five million at a time.
  const double solve = 48 * load.rows + 18 * load.sites * series;
  const double band = std::clamp(load.places, band_places / 4.0, 1.0 * band_places);
  const double sums = 4 * band * series + 6 * load.sites * series;
  const double variances = 4.0 * most_scratch_floats + 600 * band + (16.0 + 4 * load.terms) * 15 * band;
  const double held = 1000 * load.places + (16.0 + 4 * load.terms) * std::min(load.places * load.steps, 5e6) +
                      (load.draws + 32) * 3 * (load.sites + 400) * series;
  return 2 * of_readings + 5 * (preconditioner + factoring) + load.threads * std::max({solve, sums, variances}) + held;
}

std::unique_ptr<backend::Predictor> make_predictor(std::shared_ptr<SparseHandle> sparse) {
  return std::make_unique<CudaPredictor>(std::move(sparse));
}

}  // namespace aerofuse::cuda
