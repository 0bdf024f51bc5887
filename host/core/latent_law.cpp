#include "core/latent_law.hpp"

#include <boost/math/special_functions/erf.hpp>
#include <numbers>

namespace aerofuse {
namespace {

using std::numbers::inv_sqrtpi;
using std::numbers::sqrt2;

double normal_density(double z) { return inv_sqrtpi / sqrt2 * std::exp(-z * z / 2); }

/// E[max(X, 0)^order], by M(k) = centre M(k - 1) + (k - 1) spread^2 M(k - 2).
double positive_moment(double centre, double spread, int order) {
  if (spread == 0) return std::pow(std::max(centre, 0.0), order);
  double before = normal_cdf(centre / spread);
  double moment = centre * before + spread * normal_density(centre / spread);
  for (int k = 2; k <= order; ++k) before = std::exchange(moment, centre * moment + (k - 1) * spread * spread * before);
  return std::max(moment, 0.0);
}

}  // namespace

double normal_cdf(double z) { return std::erfc(-z / sqrt2) / 2; }

double normal_quantile(double probability) { return -sqrt2 * boost::math::erfc_inv(2 * probability); }

double LatentLaw::at(double z) const {
  if (zero == 0) return to_data_scale(transform, centre + z * spread);
  const double probability = normal_cdf(z);
  return probability <= zero ? 0 : std::exp(centre + spread * normal_quantile((probability - zero) / (1 - zero)));
}

double LatentLaw::mean() const {
  if (transform == Transform::log) return (1 - zero) * std::exp(centre + spread * spread / 2);
  return transform == Transform::sqrt ? positive_moment(centre, spread, 2) : centre;
}

double LatentLaw::sd() const {
  if (transform == Transform::log)
    return zero >= 1 ? 0 : mean() * std::sqrt((std::expm1(spread * spread) + zero) / (1 - zero));
  if (transform == Transform::none) return spread;
  return std::sqrt(std::max(positive_moment(centre, spread, 4) - mean() * mean(), 0.0));
}

double LatentLaw::crps(double value) const {
  if (zero > 0) {
    const LatentLaw wet{transform, centre, spread};
    const double half_gap = wet.mean() * (2 * normal_cdf(spread / sqrt2) - 1);
    return zero * std::abs(value) + (1 - zero) * (wet.crps(value) + zero * (half_gap - wet.mean()));
  }
  if (spread == 0) return std::abs(at(0) - value);
  if (transform == Transform::none) {
    const double z = (value - centre) / spread;
    return spread * (z * (2 * normal_cdf(z) - 1) + 2 * normal_density(z) - inv_sqrtpi);
  }
  if (transform == Transform::log) {
    const double z = value > 0 ? (std::log(value) - centre) / spread : -std::numeric_limits<double>::infinity();
    return value * (2 * normal_cdf(z) - 1) - 2 * mean() * (normal_cdf(z - spread) + normal_cdf(spread / sqrt2) - 1);
  }
  // Twice the pinball loss, integrated over the quantiles.
  constexpr int points = 600;
  constexpr double step = 12.0 / points;
  double sum = 0;
  for (int i = 0; i < points; ++i) {
    const double z = -6 + (i + 0.5) * step;
    sum += ((value < at(z) ? 1 : 0) - normal_cdf(z)) * (at(z) - value) * normal_density(z);
  }
  return 2 * step * sum;
}

}  // namespace aerofuse
