#include "models/fusion/likelihood/covariance.hpp"

#include "mcmc/linear.hpp"

namespace aerofuse::models::fusion {
namespace {

float variance(double sd) { return static_cast<float>(squared(sd)); }

backend::Decay decay(double sd, double range, double rho) {
  return {variance(sd), static_cast<float>(1 / range), static_cast<float>(-std::log(rho))};
}

}  // namespace

backend::Covariance daily_covariance(const Values& values) {
  return {.day = decay(values[day_sd], HUGE_VAL, values[day_rho]),
          .slope = variance(values[slope_sd]),
          .wide = decay(values[long_sd], values[long_range], values[long_rho]),
          .local_slope = variance(values[local_slope_sd]),
          .narrow = decay(values[short_sd], values[short_range], values[short_rho]),
          .own = decay(values[own_sd], HUGE_VAL, values[own_rho]),
          .noise = variance(std::max(values[noise_sd], std::sqrt(least_noise)))};
}

backend::Covariance site_covariance(const Values& values) {
  return {.wide = decay(values[site_long_sd], values[long_range], 1),
          .narrow = decay(values[site_short_sd], values[short_range], 1),
          .own = decay(values[site_sd], HUGE_VAL, 1)};
}

Matrix site_covariances(const Values& values, const Eigen::ArrayX3f& coordinates) {
  const backend::Covariance of = site_covariance(values);
  Matrix all(coordinates.rows(), coordinates.rows());
  Eigen::ArrayXf km;
  const auto field = [&](const backend::Decay& decay) -> Eigen::ArrayXf {
    return decay.variance * mcmc::exps_of((km * -decay.per_km).max(-backend::deepest_decay));
  };
  for (Index site = 0; site < all.rows(); ++site) {
    km = distances_from(coordinates, site);
    all.col(site) = (field(of.wide) + field(of.narrow)).cast<double>();
    all(site, site) += of.own.variance;
  }
  return all;
}

}  // namespace aerofuse::models::fusion
