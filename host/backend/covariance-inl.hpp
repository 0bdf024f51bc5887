// The covariance of fusion's fields, defined once for every kind of number. This file is included within a namespace
// that has `Real`, which is a float or a vector of them, and `decayed(x)`, which is exp(-x). So it has no guard.

/// variance exp(-per_km distance - per_step lag)
struct Decay {
  Real variance{};
  Real per_km{};
  Real per_step{};
};

/// The covariance of two readings is the sum of these terms. The slopes' variances are multiplied by both proxies.
struct Covariance {
  Decay day;
  Real slope{};  ///< decays as `day` does
  Decay wide;
  Real local_slope{};  ///< decays as `wide` does
  Decay narrow;
  Decay own;  ///< within a site alone
  Real noise{};
};

/// Each term's covariance at one place, between steps that lie a lag apart.
struct Lagged {
  Real day, slope, wide, local_slope, narrow, own;
};

/// The correlations of two places.
struct Spaced {
  Real wide, narrow;
};

AEROFUSE_HOST_DEVICE Lagged at_no_lag(const Covariance& of) {
  return {of.day.variance, of.slope, of.wide.variance, of.local_slope, of.narrow.variance, of.own.variance};
}

AEROFUSE_HOST_DEVICE Lagged at_lag(const Covariance& of, Real lag) {
  const Real day = decayed(of.day.per_step * lag);
  const Real wide = decayed(of.wide.per_step * lag);
  return {of.day.variance * day,
          of.slope * day,
          of.wide.variance * wide,
          of.local_slope * wide,
          of.narrow.variance * decayed(of.narrow.per_step * lag),
          of.own.variance * decayed(of.own.per_step * lag)};
}

AEROFUSE_HOST_DEVICE Spaced at_distance(const Covariance& of, Real km) {
  return {decayed(of.wide.per_km * km), decayed(of.narrow.per_km * km)};
}

/// What two sites share, given the product of their proxies. One site adds `own`, and one reading the noise too.
AEROFUSE_HOST_DEVICE Real shared_covariance(const Lagged& time, const Spaced& space, Real proxies) {
  return time.day + time.slope * proxies + (time.wide + time.local_slope * proxies) * space.wide +
         time.narrow * space.narrow;
}

/// Of a reading, given the square of its proxy.
AEROFUSE_HOST_DEVICE Real reading_variance(const Covariance& of, Real proxies) {
  return of.day.variance + of.wide.variance + of.narrow.variance + of.own.variance + of.noise +
         (of.slope + of.local_slope) * proxies;
}
