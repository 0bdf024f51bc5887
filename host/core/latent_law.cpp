#include "core/latent_law.hpp"

#include <array>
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

/// E[Y] under a power, and E[Y^2] if it is wanted.
template <bool WithSquare>
std::pair<double, double> power_moments(const LatentLaw& law) {
  if (const auto [probability, centre, spread] = law.alternative; probability > 0) {
    const auto usual = power_moments<WithSquare>({law.transform, law.centre, law.spread, 0, law.scale});
    const auto other = power_moments<WithSquare>({law.transform, centre, spread, 0, law.scale});
    return {std::lerp(usual.first, other.first, probability), std::lerp(usual.second, other.second, probability)};
  }
  const auto [power, shift] = law.scale;
  if (!(law.spread > 0)) return {law.at(0), law.at(0) * law.at(0)};
  const double z = (law.centre - law.scale.to_latent(0)) / law.spread;
  if (power == 0) {
    const double whole = std::exp(law.centre + law.spread * law.spread / 2);
    const double first = whole * normal_cdf(z + law.spread);
    if (!WithSquare) return {std::max(first - shift * normal_cdf(z), 0.0), 0};
    const double second = whole * whole * std::exp(law.spread * law.spread) * normal_cdf(z + 2 * law.spread);
    return {std::max(first - shift * normal_cdf(z), 0.0), second - 2 * shift * first + shift * shift * normal_cdf(z)};
  }
  // With D the positive part of power (latent - g(0)), and t = shift^power, Y is the polynomial (t + D)^q - t^q.
  const auto degree = static_cast<std::size_t>(1 / power);
  const double spread = power * law.spread;
  const double t = 1 + power * law.scale.to_latent(0);
  std::array<double, 9> moments{z > 8 ? 1 : normal_cdf(z)};
  moments[1] = spread * (z * moments[0] + (z > 8 ? 0 : normal_density(z)));
  for (std::size_t k = 2; k <= (WithSquare ? 2 : 1) * degree; ++k)
    moments[k] = spread * (z * moments[k - 1] + static_cast<double>(k - 1) * spread * moments[k - 2]);
  std::array<double, 5> coefficients{0, 1};
  if (degree == 2) coefficients = {0, 2 * t, 1};
  if (degree == 4) coefficients = {0, 4 * t * t * t, 6 * t * t, 4 * t, 1};
  std::pair<double, double> sums;
  for (std::size_t i = 1; i <= degree; ++i) {
    sums.first += coefficients[i] * moments[i];
    for (std::size_t j = 1; j <= degree && WithSquare; ++j)
      sums.second += coefficients[i] * coefficients[j] * moments[i + j];
  }
  return {std::max(sums.first, 0.0), sums.second};
}

double mixture_below(const LatentLaw& law, double latent) {
  const auto [probability, centre, spread] = law.alternative;
  const double usual = normal_cdf((latent - law.centre) / law.spread);
  return probability > 0 ? std::lerp(usual, normal_cdf((latent - centre) / spread), probability) : usual;
}

/// It lies between the two Gaussians' own.
double mixture_quantile(const LatentLaw& law, double z) {
  auto [low, high] = std::minmax({law.centre + z * law.spread, law.alternative.centre + z * law.alternative.spread});
  const double wanted = normal_cdf(z);
  for (int halving = 0; halving < 24; ++halving) {
    const double middle = (low + high) / 2;
    (mixture_below(law, middle) < wanted ? low : high) = middle;
  }
  return (low + high) / 2;
}

}  // namespace

double normal_cdf(double z) { return std::erfc(-z / sqrt2) / 2; }

double normal_quantile(double probability) { return -sqrt2 * boost::math::erfc_inv(2 * probability); }

double LatentLaw::at(double z) const {
  if (transform == Transform::power)
    return scale.to_data(alternative.probability > 0 ? mixture_quantile(*this, z) : centre + z * spread);
  if (zero == 0) return to_data_scale(transform, centre + z * spread);
  const double probability = normal_cdf(z);
  return probability <= zero ? 0 : std::exp(centre + spread * normal_quantile((probability - zero) / (1 - zero)));
}

double LatentLaw::below(double value) const {
  return mixture_below(*this,
                       transform == Transform::power ? scale.to_latent(value) : to_model_scale(transform, value));
}

double LatentLaw::mean() const {
  if (transform == Transform::power) return power_moments<false>(*this).first;
  if (transform == Transform::log) return (1 - zero) * std::exp(centre + spread * spread / 2);
  return transform == Transform::sqrt ? positive_moment(centre, spread, 2) : centre;
}

double LatentLaw::sd() const {
  if (transform == Transform::power) {
    const auto [first, second] = power_moments<true>(*this);
    return std::sqrt(std::max(second - first * first, 0.0));
  }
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
  static const auto nodes = [] {
    std::array<std::array<double, 3>, points> all{};
    for (int i = 0; i < points; ++i) {
      const double z = -6 + (i + 0.5) * step;
      all[i] = {z, normal_cdf(z), normal_density(z)};
    }
    return all;
  }();
  double sum = 0;
  for (const auto& [z, probability, density] : nodes) {
    const double quantile = at(z);
    sum += ((value < quantile ? 1 : 0) - probability) * (quantile - value) * density;
  }
  return 2 * step * sum;
}

}  // namespace aerofuse
