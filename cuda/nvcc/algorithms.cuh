#pragma once

// CUB. It takes nvcc ten seconds for each architecture, so only the files that use it include this.

#include <cub/warp/warp_reduce.cuh>
#include <platform.cuh>
