#pragma once

// group_by_key, by Thrust. nvcc runs it on the CUDA system, and the emulator on the C++ one.

#include <thrust/binary_search.h>
#include <thrust/iterator/counting_iterator.h>
#include <thrust/sort.h>

#include "grouping.hpp"

namespace aerofuse::cuda {

template <class Policy>
void group_with_thrust(const Policy& policy, const Grouping& of) {
  thrust::stable_sort_by_key(policy, of.keys, of.keys + of.count, of.values);
  const thrust::counting_iterator<int> groups(0);
  thrust::lower_bound(policy, of.keys, of.keys + of.count, groups, groups + of.groups + 1, of.starts);
}

}  // namespace aerofuse::cuda
