#include <thrust/execution_policy.h>

#include "backend/module.hpp"
#include "grouping.cuh"

void aerofuse::cuda::group_by_key(const Grouping& grouping, cudaStream_t stream) {
  try {
    group_with_thrust(thrust::cuda::par.on(stream), grouping);
  } catch (const std::bad_alloc&) {
    throw backend::Unusable("the card's memory is full, and nvidia-smi shows what holds it");
  }
}
