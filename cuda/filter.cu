// Kalman's filter on the device. A block of threads takes one parameter set, and a thread one tile at a time.

#include "points.cuh"

namespace aerofuse::cuda {
namespace {

using backend::Covariance;
using backend::decayed;
using backend::Real;
using backend::Spaced;

constexpr int registers = 255;
AEROFUSE_HOST_DEVICE float uniform(float value) { return value; }
AEROFUSE_HOST_DEVICE float inverse_root(float value) { return 1 / sqrtf(value); }

#include "backend/filter-inl.hpp"

/// Each result is one thread's, so its sum has a fixed order.
struct Block {
  static constexpr int stride = item_threads;

  AEROFUSE_HOST_DEVICE static void wait() {
#if defined(__CUDA_ARCH__) || !defined(__CUDACC__)
    __syncthreads();
#endif
  }
  AEROFUSE_HOST_DEVICE void add(int index, float value) const { results[index] += value; }
  AEROFUSE_HOST_DEVICE void add_reciprocal(float value) const { results[0] -= 2 * logf(value); }

  int first;
  double* results;
};

template <int Terms>
__global__ void __launch_bounds__(item_threads, 1)
    filter_readings(backend::FilterView of, const backend::ParameterSet* sets, float* rooms, double* results) {
  const int count = backend::likelihood_results(of.columns);
  Block block{static_cast<int>(threadIdx.x), results + std::size_t{blockIdx.x} * count};
  for (int index = block.first; index < count; index += item_threads) block.results[index] = 0;
  const backend::ParameterSet& set = sets[blockIdx.x];
  Filter<Terms, Block>(of, set.of_readings, set.of_sites, rooms + std::size_t{blockIdx.x} * of.room(Terms), block)
      .run();
}

class CudaFilter final : public backend::Likelihood {
 public:
  explicit CudaFilter(std::shared_ptr<const backend::FilterSpec> spec)
      : spec_(std::move(spec)),
        view_(spec_->view()),
        rows_(spec_->rows, stream_),
        values_(spec_->values, stream_),
        panels_(spec_->panels, stream_),
        pairs_(spec_->pairs, stream_) {
    view_.rows = rows_.data();
    view_.values = values_.data();
    view_.panels = panels_.data();
    view_.pairs = pairs_.data();
    stream_.wait();
  }

  void evaluate(std::span<const backend::ParameterSet> sets, std::span<double> results) override {
    const std::size_t size = spec_->result_size();
    const std::size_t room = view_.room(spec_->terms);
    const std::size_t batch = batch_of(sets.size(), room);
    const DeviceArray<backend::ParameterSet> parameters(sets.size(), stream_);
    const DeviceArray<float> rooms(batch * room, stream_);
    const DeviceArray<double> found(sets.size() * size, stream_);
    stream_.upload(parameters.data(), sets.data(), sets.size_bytes());
    for (std::size_t first = 0; first < sets.size(); first += batch) {
      launch(spec_->terms == 4 ? filter_readings<4> : filter_readings<5>,
             {static_cast<unsigned>(std::min(batch, sets.size() - first)), item_threads, 0}, stream_.get(), view_,
             parameters.data() + first, rooms.data(), found.data() + first * size);
    }
    stream_.download(results.data(), found.data(), sets.size() * size * sizeof(double));
    stream_.wait();
    for (std::size_t set = 0; set < sets.size(); ++set) results[set * size] += spec_->log_scales;
  }

 private:
  std::shared_ptr<const backend::FilterSpec> spec_;
  backend::FilterView view_;
  Stream stream_;
  DeviceArray<backend::VecchiaRow> rows_;
  DeviceArray<float> values_;
  DeviceArray<backend::Panel> panels_;
  DeviceArray<backend::GroupPair> pairs_;
};

}  // namespace

std::unique_ptr<backend::Likelihood> make_filter(std::shared_ptr<const backend::FilterSpec> spec) {
  return std::make_unique<CudaFilter>(std::move(spec));
}

}  // namespace aerofuse::cuda
