// The module's entry point: it finds the card, and makes what the back end offers.

#include <tuple>

#include "backend/module.hpp"
#include "lattice.hpp"
#include "points.cuh"
#include "sparse.cuh"

namespace aerofuse::cuda {
namespace {

using backend::LatticeSpec;

class CudaBackend final : public backend::Backend {
 public:
  CudaBackend() {
    int devices = 0;
    const cudaError_t status = cudaGetDeviceCount(&devices);
    // The runtime gives one error for an old driver and for none, but with none the driver's version is 0.
    if (int driver = 0;
        status == cudaErrorInsufficientDriver && cudaDriverGetVersion(&driver) == cudaSuccess && driver > 0) {
      throw backend::Unusable("the NVIDIA driver is too old: it supports CUDA " + std::to_string(driver / 1000) + "." +
                              std::to_string(driver % 1000 / 10) + ", and this build needs CUDA " +
                              std::to_string(CUDART_VERSION / 1000) + ", which takes driver " +
                              (CUDART_VERSION >= 13000 ? "580" : "525") + " or later");
    }
    if (status == cudaErrorInsufficientDriver) throw std::runtime_error("there is no NVIDIA driver");
    check(status, "find a device");
    if (devices == 0) throw std::runtime_error("CUDA found no device");
    check(cudaGetDeviceProperties(&properties_, 0), "query the device");
    memory_ = Memory::shared();
  }

  [[nodiscard]] std::string name() const override { return "cuda"; }
  [[nodiscard]] std::string device() const override { return static_cast<const char*>(properties_.name); }
  [[nodiscard]] std::size_t small_lattice() const override { return std::size_t{1} << 21U; }

  [[nodiscard]] double bytes_needed(const LatticeSpec& spec) const override { return lattice_bytes(spec); }

  [[nodiscard]] std::size_t bytes_free() const override {
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "query the device's memory");
    return free + memory_->idle_bytes();
  }

  [[nodiscard]] double bytes_for_points(const backend::PointLoad& load) const override {
    // A few likelihoods hold their readings throughout.
    const double held = 3 * (load.rows + load.sites) * (12.0 * load.width + 4 * load.terms + 100);
    return held + std::max(likelihood_bytes(load), predictor_bytes(load));
  }

  void reserve(double bytes, int threads) const override {
    // Some threads work beside those that were asked for.
    memory_->stock_buffers(threads + 4);
    // And for the small arrays, which are not reckoned.
    bytes += bytes > 0 ? 16e6 : 0;
    if (bytes <= static_cast<double>(memory_->idle_bytes())) return;
    const Stream stream;
    std::ignore = DeviceArray<std::byte>(static_cast<std::size_t>(bytes), stream);
    stream.wait();
  }

  [[nodiscard]] std::unique_ptr<backend::Lattice> make_lattice(const LatticeSpec& spec) const override {
    return cuda::make_lattice(spec);
  }
  [[nodiscard]] std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec) const override {
    return cuda::make_areal_field(spec);
  }
  [[nodiscard]] std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec,
                                                               int /*threads*/) const override {
    return cuda::make_vecchia(spec);
  }
  [[nodiscard]] std::unique_ptr<backend::Likelihood> make_filter(std::shared_ptr<const backend::FilterSpec> spec,
                                                                 int /*threads*/) const override {
    return cuda::make_filter(std::move(spec));
  }
  [[nodiscard]] std::unique_ptr<backend::Likelihood> make_likelihood(
      std::shared_ptr<const backend::LikelihoodSpec> spec, int /*threads*/) const override {
    return cuda::make_likelihood(std::move(spec));
  }
  [[nodiscard]] const backend::Predictor& predictor() const override { return *predictor_; }

 private:
  cudaDeviceProp properties_{};
  std::shared_ptr<Memory> memory_;
  std::shared_ptr<SparseHandle> sparse_ = std::make_shared<SparseHandle>();
  std::unique_ptr<backend::Predictor> predictor_ = make_predictor(sparse_);
};

}  // namespace
}  // namespace aerofuse::cuda

extern "C" aerofuse::backend::Backend* aerofuse_make_backend(int interface_version) {
  if (interface_version != aerofuse::backend::interface_version) {
    throw std::runtime_error("the CUDA module comes from another release of aerofuse");
  }
  return new aerofuse::cuda::CudaBackend();
}
