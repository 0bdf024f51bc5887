// One Vecchia factor on the device. A thread takes one reading's small Cholesky factor.

#include <cmath>

#include "small_factor.cuh"

namespace aerofuse::cuda {
namespace {

using backend::VecchiaRow;

__global__ void __launch_bounds__(item_threads)
    factor_rows(std::size_t items, std::size_t first, const VecchiaRow* rows, backend::Covariance covariance, int width,
                const int* all_members, float4* scratch, float* weights) {
  if (item_index() >= items) return;
  const std::size_t row = first + item_index();
  const small::Members members(all_members, row, width);
  const small::Triangle lower{scratch + item_index(), static_cast<int>(items)};
  small::factor(covariance, rows, members, lower);
  small::for_each_weight(members, lower, [&](int slot, int member, float weight) {
    weights[row * width + slot] = weight * rows[member].inverse_scale;
  });
}

class CudaVecchia final : public backend::Vecchia {
 public:
  explicit CudaVecchia(std::shared_ptr<const backend::VecchiaSpec> spec)
      : spec_(std::move(spec)), width_(spec_->pattern->width), copy_(spec_->pattern->members.size()) {}

  double factor(const backend::Covariance& covariance) override {
    const std::size_t rows = spec_->rows.size();
    const Resident& there = resident(*spec_);
    const DeviceArray<float> weights(copy_.size(), stream_);
    const small::Scratch scratch(width_, rows, stream_);
    stream_.clear(weights.data(), copy_.size() * sizeof(float));
    for (std::size_t first = 0; first < rows; first += scratch.threads()) {
      launch_items(factor_rows, std::min(scratch.threads(), rows - first), stream_, first, there(spec_->rows),
                   covariance, width_, there(spec_->pattern->members), scratch.data(), weights.data());
    }
    stream_.download(copy_.data(), weights.data(), copy_.size() * sizeof(float));
    stream_.wait();
    double total = 0;
    for (std::size_t row = 1; row <= rows; ++row) total += std::log(double{copy_[row * width_ - 1]});
    return std::isfinite(total) ? -2 * total : NAN;
  }

  void read(std::span<float> weights) override { std::copy(copy_.begin(), copy_.end(), weights.begin()); }

 private:
  std::shared_ptr<const backend::VecchiaSpec> spec_;
  int width_;
  std::vector<float> copy_;
  Stream stream_;
};

}  // namespace

std::unique_ptr<backend::Vecchia> make_vecchia(const std::shared_ptr<const backend::VecchiaSpec>& spec) {
  return std::make_unique<CudaVecchia>(spec);
}

}  // namespace aerofuse::cuda
