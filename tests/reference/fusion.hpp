#pragma once

// The fusion model's covariance, written out from its definition for dense algebra.

#include "models/fusion/likelihood/likelihood.hpp"

namespace aerofuse::models::fusion {

/// A place and a step, with all that the covariance needs.
struct Point {
  Location place;
  int step;
  int site;  ///< -1 for a cell; points of one site share its own terms
  double scale;
  Vector x;
  double proxy;
  double local_variance = 0;
};

inline std::vector<Point> points_of(const Design& design) {
  std::vector<Point> points;
  for (Index index = 0; index < design.z.size(); ++index) {
    const backend::VecchiaRow& row = design.row(index);
    points.push_back({{row.place},
                      static_cast<int>(row.step),
                      row.site,
                      1 / row.inverse_scale,
                      design.x.col(index),
                      row.proxy,
                      row.local_variance});
  }
  return points;
}

/// `site` is -1 for a cell, and else stands for the place unless that is one of the design's.
inline Point point_at(const Design& design, const Features& features, const Reading& target, int site) {
  const Location place = spatial::location_at(target.place);
  const int own = design.network.site_at(place);
  Vector x(design.terms.count());
  design.terms.fill(features.at({&target, 1}).data(), x.data());
  const backend::Vector3 lifted =
      site >= 0 && own >= 0 ? design.place_of(own) : design.lifted(place, features.at({&target, 1}).data());
  return {{lifted},
          target.cell.step,
          site >= 0 && own >= 0 ? own : site,
          design.scale_at(lifted) * design.scaling.at_step(target.cell.step),
          x,
          design.terms.proxy_in(x.data())};
}

/// Without the noise. The coefficients are in it, by their priors' sds.
inline Matrix dense_covariance(const Values& at, const Vector& sds, const std::vector<Point>& left,
                               const std::vector<Point>& right) {
  return Matrix::NullaryExpr(std::ssize(left), std::ssize(right), [&](Index i, Index j) {
    const Point& a = left[i];
    const Point& b = right[j];
    const double distance = backend::chord(a.place.centre, b.place.centre);
    const double wide = std::exp(-distance / at[long_range]);
    const double narrow = std::exp(-distance / at[short_range]);
    const double same = a.site >= 0 && a.site == b.site ? 1 : 0;
    const auto over_time = [&](Slot sd, Slot rho) {
      return squared(at[sd]) * std::pow(at[rho], std::abs(a.step - b.step));
    };
    const double daily =
        over_time(day_sd, day_rho) + over_time(long_sd, long_rho) * wide + over_time(short_sd, short_rho) * narrow +
        over_time(own_sd, own_rho) * same +
        a.proxy * b.proxy * (over_time(slope_sd, day_rho) + over_time(local_slope_sd, long_rho) * wide);
    return a.x.cwiseProduct(sds).dot(b.x.cwiseProduct(sds)) + squared(at[site_long_sd]) * wide +
           squared(at[site_short_sd]) * narrow + squared(at[site_sd]) * same + a.scale * b.scale * daily;
  });
}

inline Matrix readings_covariance(const Values& at, const Vector& sds, const std::vector<Point>& points) {
  Matrix covariance = dense_covariance(at, sds, points, points);
  for (Index i = 0; i < covariance.rows(); ++i)
    covariance(i, i) += squared(points[i].scale) * (squared(at[noise_sd]) + points[i].local_variance);
  return covariance;
}

inline double dense_log_likelihood(const Design& design, const Priors& priors, const Values& values) {
  const CoefficientPrior prior = coefficient_prior(design.terms, priors, values);
  Matrix factor = readings_covariance(values, prior.sd, points_of(design));
  spatial::require_cholesky(factor);
  Vector white = design.z - spatial::cross_product(design.x, prior.mean);
  spatial::whiten(factor, white);
  return -(spatial::log_determinant(factor) + white.squaredNorm()) / 2;
}

/// The posterior mean and covariance of z, without the noise.
inline std::pair<Vector, Matrix> dense_posterior(const Design& design, const Priors& priors, const Values& values,
                                                 const std::vector<Point>& wanted) {
  const CoefficientPrior prior = coefficient_prior(design.terms, priors, values);
  const std::vector<Point> readings = points_of(design);
  Matrix factor = readings_covariance(values, prior.sd, readings);
  spatial::require_cholesky(factor);
  Matrix cross = dense_covariance(values, prior.sd, readings, wanted);
  Vector white = design.z - design.x.transpose() * prior.mean;
  spatial::whiten(factor, cross);
  spatial::whiten(factor, white);
  Vector means = spatial::cross_product(cross, white);
  for (Index k = 0; k < means.size(); ++k) means[k] += wanted[k].x.dot(prior.mean);
  return {means, dense_covariance(values, prior.sd, wanted, wanted) - spatial::cross_product(cross, cross)};
}

}  // namespace aerofuse::models::fusion
