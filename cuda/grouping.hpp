#pragma once

#include <cuda_runtime_api.h>

namespace aerofuse::cuda {

/// All on the device.
struct Grouping {
  int* keys;    ///< from 0 to under `groups`
  int* values;  ///< one for each key
  int count;
  int groups;
  int* starts;  ///< for each group, and one more
};

/// Sorts the values by their keys, keeps the order of those with one key, and finds where each group starts.
void group_by_key(const Grouping& grouping, cudaStream_t stream);

}  // namespace aerofuse::cuda
