#pragma once

/// Marks arithmetic that the host and the device compile from one source.
#ifdef __CUDACC__
#define AEROFUSE_HOST_DEVICE __host__ __device__ inline
#else
#define AEROFUSE_HOST_DEVICE inline
#endif
