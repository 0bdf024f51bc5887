#include "models/fusion/likelihood/spectrum.hpp"

#include <utility>

namespace aerofuse::models::fusion {
namespace {

constexpr int distance_count = 7;
/// Of the angles that the frequencies turn in a step.
constexpr std::array cosines{0.99, 0.93, 0.7, 0.0, -0.99};
constexpr Index variance_count = (2 * distance_count + 4) * (cosines.size() + 1) + 2;

using Powers = Eigen::Array<double, cosines.size() + 1, 1>;

/// The spectrum of an AR(1) process. Last is the variance of its mean over `count` steps, times that count.
Powers powers_of(double rho, double count) {
  Powers powers;
  for (std::size_t k = 0; k < cosines.size(); ++k)
    powers[static_cast<Index>(k)] = (1 - rho * rho) / (1 + rho * rho - 2 * rho * cosines.at(k));
  powers[cosines.size()] = (1 + rho) / (1 - rho + (1 + rho) / count);
  return powers;
}

}  // namespace

Spectrum::Spectrum(const Network& network)
    : spacing_(network.spacing),
      width_(network.width),
      readings_at_a_site_(static_cast<double>(network.row_count()) / static_cast<double>(network.site_count())),
      distances_{0} {
  for (int k = 0; k < distance_count - 1; ++k)
    distances_.push_back(spacing_ / 3 * std::pow(1.5 * width_ / spacing_, k / (distance_count - 2.0)));
}

Vector Spectrum::operator()(const Values& values) const {
  Vector features(slot_count + 2 * variance_count);
  features.head(slot_count) = Vector::Map(values.data(), slot_count);
  const auto unshared = [&](Slot range, double distance) { return 1 - std::exp(-distance / values[range]); };
  const auto variance = [&](Slot sd) { return squared(values[sd]); };
  for (const Slot sd : {long_sd, local_slope_sd, site_long_sd})
    features[sd] = variance(sd) * unshared(long_range, spacing_);
  for (const Slot sd : {short_sd, site_short_sd}) features[sd] = variance(sd) * unshared(short_range, spacing_);
  for (const Slot sd : {own_sd, noise_sd, site_sd}) features[sd] = variance(sd);
  for (const auto [sd, rho] : {std::array{long_sd, long_rho}, {short_sd, short_rho}, {own_sd, own_rho}})
    features[rho] *= features[sd];
  for (const Slot range : {long_range, short_range}) features[range] = std::log(values[range]);

  const Powers day = powers_of(values[day_rho], readings_at_a_site_);
  const Powers wide = powers_of(values[long_rho], readings_at_a_site_);
  const Powers narrow = variance(short_sd) * powers_of(values[short_rho], readings_at_a_site_);
  const Powers own = variance(own_sd) * powers_of(values[own_rho], readings_at_a_site_) + variance(noise_sd);
  Index next = slot_count;
  const auto add = [&](const Powers& powers) {
    features.segment<Powers::SizeAtCompileTime>(std::exchange(next, next + powers.size())) = powers;
  };
  // The differences between two sites, where the proxy is near its mean and where it is far from it.
  for (const double distance : distances_) {
    const double of_long = unshared(long_range, distance);
    const double of_short = unshared(short_range, distance);
    const double lasting = variance(site_long_sd) * of_long + variance(site_short_sd) * of_short + variance(site_sd);
    for (const double proxies : {0.3, 3.0}) {
      Powers powers =
          (variance(long_sd) + proxies * variance(local_slope_sd)) * of_long * wide + of_short * narrow + own;
      powers[cosines.size()] += lasting * readings_at_a_site_ / (1 + proxies);
      add(powers);
    }
  }
  // The whole network's level and slope, which have a share of the long fields in them.
  for (const double share : {0.05, 0.4}) {
    const double of_long = share / (1 + width_ / 2 / values[long_range]);
    add(variance(day_sd) * day + of_long * variance(long_sd) * wide + 1e-4);
    add(variance(slope_sd) * day + of_long * (0.05 * variance(long_sd) + variance(local_slope_sd)) * wide + 1e-4);
    features[next++] = variance(between_sd) + 2 * share * variance(site_long_sd) + 1e-4;
  }
  auto variances = features.segment(slot_count, variance_count).array();
  features.tail(variance_count) = (variances + 1e-8).inverse();
  Eigen::Array<float, variance_count, 1> in_floats = (variances + 1e-8).cast<float>();
  in_floats = in_floats.log();
  variances = in_floats.cast<double>();
  return features;
}

}  // namespace aerofuse::models::fusion
