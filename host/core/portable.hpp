#pragma once

/// Marks arithmetic that the host and the device compile from one source.
#ifdef __CUDACC__
#define AEROFUSE_HOST_DEVICE __host__ __device__ inline
#else
#define AEROFUSE_HOST_DEVICE inline
#endif

/// Unrolls a short loop whole.
#ifdef __CUDACC__
#ifdef __CUDA_ARCH__
#define AEROFUSE_UNROLL _Pragma("unroll")
#else
#define AEROFUSE_UNROLL
#endif
#else
#define AEROFUSE_UNROLL _Pragma("GCC unroll 16")
#endif
