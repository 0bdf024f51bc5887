#include "models/fusion/contrasts.hpp"

namespace aerofuse::models::fusion {
namespace {

constexpr int distance_count = 8;
using ByDistance = Eigen::Array<double, distance_count, 1>;

/// As shares of the network's width.
ByDistance distances() { return ByDistance{0, 0.001, 0.004, 0.012, 0.035, 0.1, 0.3, 1}; }

struct Band {
  double cosine;  ///< of its frequency
  double share;
};
/// The first is all frequencies together, which is what a reading sees whose earlier days are not in its set.
constexpr std::array<Band, 5> bands{{{0, 0.05}, {0.995, 0.05}, {0.93, 0.14}, {0.5, 0.3}, {-0.7, 0.46}}};
constexpr std::array proxy_squares{0.4, 2.5};
constexpr double readings_per_site = 50;

}  // namespace

Eigen::ArrayXd contrast_variances(const Values& values, double width, bool proxy) {
  const auto unshared = [&](Slot range) -> ByDistance { return 1 - (distances() * (-width / values[range])).exp(); };
  const ByDistance of_long = unshared(long_range);
  const ByDistance of_short = unshared(short_range);
  Eigen::ArrayXXd variances(distance_count + 2, bands.size() * (proxy ? 2 : 1));
  for (Index kind = 0; kind < variances.cols(); ++kind) {
    const auto spectrum = [&, cosine = bands.at(kind % bands.size()).cosine](Slot rho) {
      if (kind % bands.size() == 0) return 1.0;
      return (1 - squared(values[rho])) / (1 + squared(values[rho]) - 2 * values[rho] * cosine);
    };
    const auto with_slope = [&](Slot sd, Slot slope) {
      return squared(values[sd]) + proxy_squares.at(kind / bands.size()) * squared(values[slope]);
    };
    const double wide = with_slope(long_sd, local_slope_sd) * spectrum(long_rho);
    variances.col(kind).head<distance_count>() =
        wide * of_long + squared(values[short_sd]) * spectrum(short_rho) * of_short +
        squared(values[own_sd]) * spectrum(own_rho) + squared(values[noise_sd]);
    // The mean of all the sites, which keeps the day's level and what the long field shares.
    variances(distance_count, kind) = with_slope(day_sd, slope_sd) * spectrum(day_rho) +
                                      wide * (1 - of_long[distance_count - 2]) +
                                      0.02 * variances(distance_count - 1, kind);
    // The day's level and its slope are also seen apart.
    variances(distance_count + 1, kind) =
        squared(values[kind < std::ssize(bands) ? day_sd : slope_sd]) * spectrum(day_rho) +
        0.01 * variances(distance_count - 1, kind);
  }
  // The same of the sites' means, which keep a little of the daily terms.
  const ByDistance lasting = squared(values[site_long_sd]) * of_long + squared(values[site_short_sd]) * of_short +
                             squared(values[site_sd]) + variances.col(1).head<distance_count>() / readings_per_site;
  // A reading's whole variance is no contrast, but it matters to one that has few neighbours.
  return (Eigen::ArrayXd(variances.size() + distance_count + 1) << variances.reshaped(), lasting,
          squared(values[day_sd]) + squared(values[long_sd]) + squared(values[noise_sd]))
      .finished();
}

Vector contrast_counts(const Network& network, bool proxy) {
  Eigen::ArrayXd by_distance = Eigen::ArrayXd::Zero(distance_count + 2);
  Eigen::ArrayXd sites = by_distance;
  for (int site = 0; site < network.site_count(); ++site) {
    Index nearest = distance_count;
    if (site > 0) {
      const double share = network.distances.col(site).head(site).minCoeff() / network.width;
      ((distances() + 3e-4) / (share + 3e-4)).log().abs().minCoeff(&nearest);
    }
    sites[nearest] += 1;
    by_distance[nearest] += network.pattern->first_row[site + 1] - network.pattern->first_row[site];
  }
  by_distance[distance_count + 1] = by_distance[distance_count];
  Matrix counts(distance_count + 2, bands.size() * (proxy ? 2 : 1));
  for (Index kind = 0; kind < counts.cols(); ++kind) {
    const double of_proxy = kind < std::ssize(bands) ? 0.7 : 0.3;
    counts.col(kind) = by_distance * bands.at(kind % bands.size()).share * (proxy ? of_proxy : 1);
  }
  return (Vector(counts.size() + distance_count + 1) << counts.reshaped(), sites.head<distance_count>(), 0).finished();
}

double lagged_coordinate(const Values& values, int slot) {
  const auto lasting = [&](Slot sd, Slot rho) { return squared(values[sd]) * values[rho]; };
  const auto fresh = [&](Slot sd, Slot rho) { return squared(values[sd]) * (1 - values[rho]); };
  switch (slot) {
    case day_rho:
      return fresh(day_sd, day_rho);
    case long_sd:
      return std::log(fresh(long_sd, long_rho));
    case long_rho:
      return std::log(lasting(long_sd, long_rho));
    case local_slope_sd:
    case site_short_sd:
    case site_sd:
      return squared(values[slot]);
    case short_sd:
      return fresh(short_sd, short_rho);
    case short_rho:
      return lasting(short_sd, short_rho);
    case own_sd:
      return lasting(own_sd, own_rho);
    case own_rho:
      return lasting(own_sd, own_rho) * values[own_rho];
    case noise_sd:
      return squared(values[noise_sd]) + squared(values[own_sd]);
    default:
      return std::log(values[slot]);
  }
}

}  // namespace aerofuse::models::fusion
