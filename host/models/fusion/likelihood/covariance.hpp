#pragma once

// Which parameter does what in backend/covariance-inl.hpp, which defines the covariance.

#include "backend/covariance.hpp"
#include "models/fusion/likelihood/parameters.hpp"

namespace aerofuse::models::fusion {

/// The least variance that the noise has. Without it, readings that never change would have no posterior.
constexpr double least_noise = 0.005 * 0.005;

/// Of the part in brackets.
backend::Covariance daily_covariance(const Values& values);
/// Of site(s), which does not change with time.
backend::Covariance site_covariance(const Values& values);
inline backend::ParameterSet covariances_of(const Values& values) {
  return {daily_covariance(values), site_covariance(values)};
}
inline Eigen::ArrayXf distances_from(const Eigen::ArrayX3f& coordinates, Index site) {
  const auto along = [&](Index axis) { return (coordinates.col(axis) - coordinates(site, axis)).square(); };
  return (along(0) + along(1) + along(2)).sqrt();
}
/// Among the effects of sites at these coordinates.
Matrix site_covariances(const Values& values, const Eigen::ArrayX3f& coordinates);

}  // namespace aerofuse::models::fusion
