#pragma once

// The covariance of two readings, in plain floats.

#include "backend/location.hpp"

namespace aerofuse::backend {

using Real = float;

/// Beyond this a correlation counts for nothing, and products of smaller ones would be slow denormal numbers.
constexpr float deepest_decay = 20;

AEROFUSE_HOST_DEVICE float decayed(float exponent) {
#ifdef __CUDA_ARCH__
  return __expf(-fminf(exponent, deepest_decay));
#else
  return expf(-fminf(exponent, deepest_decay));
#endif
}

#include "backend/covariance-inl.hpp"

struct ParameterSet {
  Covariance of_readings;
  Covariance of_sites;
};

struct VecchiaRow {
  Vector3 place;
  float step = 0;
  float proxy = 0;
  float inverse_scale = 1;  ///< the reading is its scale times the process
  int site = 0;
  float local_variance = 0;  ///< what this reading alone has beside the noise
};

/// Without the noise and the scales.
AEROFUSE_HOST_DEVICE float covariance(const Covariance& of, const VecchiaRow& a, const VecchiaRow& b) {
  const float lag = fabsf(a.step - b.step);
  const Lagged time = lag > 0 ? at_lag(of, lag) : at_no_lag(of);
  const Spaced space = at_distance(of, sqrtf(dot(a.place - b.place, a.place - b.place)));
  return shared_covariance(time, space, a.proxy * b.proxy) + (a.site == b.site ? time.own : 0);
}

}  // namespace aerofuse::backend
