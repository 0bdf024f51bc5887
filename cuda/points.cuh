#pragma once

// What the CUDA back end makes for the point models.

#include "backend/areal.hpp"
#include "backend/filter.hpp"
#include "backend/predictor.hpp"
#include "resources.cuh"

namespace aerofuse::cuda {

class SparseHandle;

std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec);
std::unique_ptr<backend::TaperedKriger> make_kriger(const backend::TaperedKriging& kriging,
                                                    std::shared_ptr<SparseHandle> sparse);
std::unique_ptr<backend::Vecchia> make_vecchia(const std::shared_ptr<const backend::VecchiaSpec>& spec);
std::unique_ptr<backend::Likelihood> make_filter(std::shared_ptr<const backend::FilterSpec> spec);
std::unique_ptr<backend::Likelihood> make_likelihood(std::shared_ptr<const backend::LikelihoodSpec> spec);
std::unique_ptr<backend::Predictor> make_predictor(std::shared_ptr<SparseHandle> sparse);
std::vector<float> local_variances(const backend::Neighbourhoods& near, const backend::ParameterSet& covariances,
                                   const backend::Triangles& triangles);

/// The most that they hold while they work.
double likelihood_bytes(const backend::PointLoad& load);
double predictor_bytes(const backend::PointLoad& load);

/// Of a call's scratch. Enough to fill a large card, with the other threads' calls.
constexpr std::size_t most_scratch_floats = std::size_t{1} << 24U;

/// Of each of the two parts of a batch of likelihoods.
constexpr std::size_t most_batch_floats = std::size_t{1} << 27U;

/// The size of the fewest even batches in which the sets fit.
inline std::size_t batch_of(std::size_t sets, std::size_t floats_of_each) {
  const std::size_t most = std::max<std::size_t>(most_batch_floats / (floats_of_each + 1), 1);
  return sets == 0 ? 1 : blocks_for(sets, blocks_for(sets, most));
}

constexpr unsigned item_threads = 128;

/// Launches a kernel that takes one item in each thread, and the count of items first.
template <class... Parameters>
void launch_items(void (*kernel)(std::size_t, Parameters...), std::size_t items, const Stream& stream,
                  std::type_identity_t<Parameters>... arguments) {
  if (items > 0) launch(kernel, {blocks_for(items, item_threads), item_threads, 0}, stream.get(), items, arguments...);
}

__device__ inline std::size_t item_index() { return std::size_t{blockIdx.x} * item_threads + threadIdx.x; }

/// cos(2 pi cycles)
__device__ inline float cosine(float cycles) {
#ifdef __CUDA_ARCH__
  return cospif(2 * cycles);
#else
  return cosf(6.28318531F * (cycles - rintf(cycles)));
#endif
}

}  // namespace aerofuse::cuda
