// A buffer on the device. Layers are (place, draw), and a thread takes one of those pairs.

#include "core/philox.hpp"
#include "points.cuh"

namespace aerofuse::cuda {
namespace {

using backend::Location;
using backend::Vector3;

/// Bounds a kriger's scratch, which is places by sites.
constexpr std::size_t tile_places = 16384;

struct Gaussians {
  float* means;
  float* variances;
  std::size_t draws;
};

__global__ void place_kriged(std::size_t items, Gaussians into, PlaceTile part, const int* draws, const float* sills) {
  if (item_index() >= items) return;
  const std::size_t count = items / part.count;
  const std::size_t place = item_index() / count;
  const std::size_t at = (part.first + place) * into.draws + draws[item_index() % count];
  into.means[at] = part.means[item_index()];
  into.variances[at] = part.left[place] < 0 ? 0 : sills[item_index() % count] * part.left[place];
}

__global__ void clear_layer(std::size_t items, Gaussians into) {
  if (item_index() < items) into.means[item_index()] = into.variances[item_index()] = 0;
}

__global__ void add_products(std::size_t items, Gaussians into, const float* features, const float* coefficients,
                             std::size_t count) {
  if (item_index() >= items) return;
  const std::size_t places = items / into.draws;
  float sum = 0;
  for (std::size_t k = 0; k < count; ++k)
    sum += features[k * places + item_index() / into.draws] * coefficients[k * into.draws + item_index() % into.draws];
  into.means[item_index()] += sum;
}

__global__ void add_loaded(std::size_t items, Gaussians into, Gaussians from, const float* constant, const float* slope,
                           const float* feature) {
  const std::size_t at = item_index();
  if (at >= items) return;
  const float factor = constant[at % into.draws] + slope[at % into.draws] * feature[at / into.draws];
  into.means[at] += factor * from.means[at];
  into.variances[at] += factor * factor * from.variances[at];
}

__global__ void draw_waves(std::size_t items, const float* weights, uint2 key, backend::Wave* waves) {
  if (item_index() >= items) return;
  const uint4 words = curand_Philox4x32_10(
      uint4{static_cast<unsigned>(item_index()), 0, 0, static_cast<unsigned>(Purpose::waves)}, key);
  waves[item_index()] = backend::wave_from(weights[item_index()], words.x, words.y);
}

/// A wave's mean over `side` points that are `cycles` apart, relative to its value midway.
__device__ float damping(float cycles, int side) {
  auto sum = static_cast<float>(side % 2);
  for (int twice = side - 1; twice > 0; twice -= 2) sum += 2 * cosine(cycles * static_cast<float>(twice) / 2);
  return sum / static_cast<float>(side);
}

/// A warp takes neighbouring places of one draw, so that it reads each wave once.
__global__ void sum_waves(std::size_t items, Gaussians into, const Location* places, Vector3 origin,
                          const Vector3* frequencies, const backend::Wave* waves, std::size_t count) {
  if (item_index() >= items) return;
  const std::size_t index = item_index() % (items / into.draws);
  const std::size_t draw = item_index() / (items / into.draws);
  const Location place = places[index];
  float sum = 0;
  for (std::size_t k = draw * count; k < (draw + 1) * count; ++k) {
    const Vector3 frequency = frequencies[k];
    float value = waves[k].amplitude * cosine(dot(frequency, place.centre - origin) + waves[k].phase);
    if (place.side > 1)
      value *= damping(dot(frequency, place.across), place.side) * damping(dot(frequency, place.down), place.side);
    sum += value;
  }
  into.means[index * into.draws + draw] += sum;
}

__global__ void take_moments(std::size_t items, Gaussians from, float* means, float* variances) {
  const std::size_t place = item_index();
  if (place >= items) return;
  const float* centres = from.means + place * from.draws;
  float sum = 0;
  float squares = 0;
  float within = 0;
  for (std::size_t draw = 0; draw < from.draws; ++draw) {
    sum += centres[draw] - centres[0];
    squares += (centres[draw] - centres[0]) * (centres[draw] - centres[0]);
    within += from.variances[place * from.draws + draw];
  }
  const auto count = static_cast<float>(from.draws);
  means[place] = centres[0] + sum / count;
  variances[place] = within / count + fabsf(squares - sum * sum / count) / fmaxf(count - 1, 1);
}

class CudaPredictionBuffer final : public backend::PredictionBuffer {
 public:
  explicit CudaPredictionBuffer(const backend::PredictionSpec& spec)
      : count_(spec.places.size()),
        draws_(spec.draws),
        places_(upload(spec.places)),
        layers_(2 * size() * spec.layers) {
    for (int layer = 0; layer < spec.layers; ++layer) launch_items(clear_layer, size(), stream_, at(layer));
    stream_.wait();
  }

  void krige(int layer, const backend::Kriger& kriger, const backend::KrigedDraws& which,
             const backend::SparseRows& distances) override {
    const DeviceArray<int> draws(which.draws, stream_);
    const DeviceArray<float> sills(which.sills, stream_);
    const auto& own = dynamic_cast<const CudaKriger&>(kriger);
    const std::size_t most = std::min(count_, tile_places);
    if (const std::size_t wanted = most * (which.draws.size() + 1 + own.scratch_floats()); wanted > scratch_size_) {
      scratch_ = {};
      scratch_ = DeviceArray<float>(wanted);
      scratch_size_ = wanted;
    }
    float* left = scratch_.data() + most * which.draws.size();
    for (std::size_t first = 0; first < count_; first += tile_places) {
      const PlaceTile part{first, static_cast<int>(std::min(count_ - first, tile_places)), places_.data() + first,
                           scratch_.data(), left};
      own.krige(part, distances, left + most, stream_);
      launch_items(place_kriged, part.count * which.draws.size(), stream_, at(layer), part, draws.data(), sills.data());
    }
    stream_.wait();
  }

  void clear(int layer) override { launch_items(clear_layer, size(), stream_, at(layer)); }

  void add_linear(int layer, std::span<const float> features, std::span<const float> coefficients) override {
    const auto by_place = upload(features);
    const auto by_draw = upload(coefficients);
    launch_items(add_products, size(), stream_, at(layer), by_place.data(), by_draw.data(),
                 coefficients.size() / draws_);
    stream_.wait();
  }

  void add_layer(int layer, const backend::Loading& loading) override {
    const DeviceArray<float> constant(loading.constant, stream_);
    const DeviceArray<float> slope(loading.slope, stream_);
    const auto feature = upload(loading.feature);
    launch_items(add_loaded, size(), stream_, at(layer), at(loading.source), constant.data(), slope.data(),
                 feature.data());
    stream_.wait();
  }

  void add_waves(int layer, const backend::Waves& waves) override {
    const DeviceArray<Vector3> frequencies(waves.frequencies, stream_);
    const DeviceArray<float> weights(waves.weights, stream_);
    const DeviceArray<backend::Wave> drawn(waves.weights.size());
    launch_items(draw_waves, waves.weights.size(), stream_, weights.data(), uint2{waves.seed, waves.stream},
                 drawn.data());
    launch_items(sum_waves, size(), stream_, at(layer), places_.data(), waves.origin, frequencies.data(), drawn.data(),
                 waves.count);
    stream_.wait();
  }

  void moments(int layer, std::span<float> means, std::span<float> variances) override {
    const DeviceArray<float> results(2 * count_);
    launch_items(take_moments, count_, stream_, at(layer), results.data(), results.data() + count_);
    download({results.data(), results.data() + count_, 1}, 0, means, variances);
  }

  void read(int layer, std::size_t first, std::span<float> means, std::span<float> variances) override {
    download(at(layer), first * draws_, means, variances);
  }

 private:
  [[nodiscard]] std::size_t size() const { return count_ * draws_; }
  [[nodiscard]] Gaussians at(int layer) const {
    return {layers_.data() + 2 * size() * layer, layers_.data() + 2 * size() * layer + size(), draws_};
  }

  template <class T>
  DeviceArray<T> upload(std::span<const T> values) {
    DeviceArray<T> array(values.size());
    stream_.upload(array.data(), values.data(), values.size_bytes());
    stream_.wait();
    return array;
  }

  void download(const Gaussians& from, std::size_t first, std::span<float> means, std::span<float> variances) {
    stream_.download(means.data(), from.means + first, means.size_bytes());
    if (!variances.empty()) stream_.download(variances.data(), from.variances + first, variances.size_bytes());
    stream_.wait();
  }

  Stream stream_;
  std::size_t count_;
  std::size_t draws_;
  DeviceArray<Location> places_;
  DeviceArray<float> layers_;
  DeviceArray<float> scratch_;  ///< of a tile: its means, its variances, and the kriger's own
  std::size_t scratch_size_ = 0;
};

}  // namespace

std::unique_ptr<backend::PredictionBuffer> make_prediction_buffer(const backend::PredictionSpec& spec) {
  return std::make_unique<CudaPredictionBuffer>(spec);
}

}  // namespace aerofuse::cuda
