#include "models/fusion/likelihood/spectrum.hpp"

#include <numbers>

#include "mcmc/linear.hpp"
#include "models/fusion/likelihood/covariance.hpp"

namespace aerofuse::models::fusion {

using Eigen::ArrayXf;
using Eigen::ArrayXXf;

Spectrum::Spectrum(const Network& network)
    : spacing_(static_cast<float>(network.spacing)),
      width_(static_cast<float>(network.width)),
      steps_(static_cast<float>(network.steps)),
      distances_{0} {
  constexpr int distances = 7;
  for (int k = 0; k < distances && network.site_count() > 1; ++k)
    distances_.push_back(spacing_ / 5 * std::pow(2.5F * width_ / spacing_, static_cast<float>(k) / (distances - 1)));
  // From the slowest wave that the steps hold to the quickest.
  const int count = std::min(network.steps - 1, static_cast<int>(2.5 + 0.85 * std::log(steps_)));
  for (int k = 0; k < count; ++k) {
    const double along = k / std::max(count - 1.0, 1.0);
    const double angle = std::numbers::pi * std::pow(steps_, (along - 1) * (1 - along / 5));
    chords_.push_back(static_cast<float>(squared(2 * std::sin(angle / 2))));
  }
}

ArrayXXf Spectrum::powers_of(const ArrayXf& rho) const {
  ArrayXXf powers(rho.size(), chords_.size() + 1);
  for (Index k = 0; const float chord : chords_)
    powers.col(k++) = (1 - rho.square()) / ((1 - rho).square() + rho * chord);
  // Within 1%, and with no cancellation as rho nears 1.
  const ArrayXf x = steps_ * (1 - rho) / (1 + rho);
  powers.rightCols(1) =
      steps_ > 1 ? ArrayXf(steps_ * (1 + x / 1.5F) / (1 + x * (4.0F / 3 + x / 1.5F))) : ArrayXf::Ones(rho.size());
  return powers;
}

mcmc::Descriptors Spectrum::operator()(const ArrayXXf& values) const {
  const ArrayXXf variances = values.square();
  const auto variance = [&](Slot sd) { return variances.col(sd); };
  const auto shared = [&](Slot range, float distance) -> ArrayXf {
    return mcmc::exps_of(-distance / values.col(range));
  };
  const Index frequencies = std::ssize(chords_) + 1;
  mcmc::Descriptors made{ArrayXXf(values.rows(), (distances_.size() + 4) * frequencies + distances_.size() + 2),
                         {variances, mcmc::logs_of(values.max(1e-10F))}};
  ArrayXXf& sums = made.coordinates[0];
  ArrayXXf& logs = made.coordinates[1];
  for (const auto [sd, range] : {std::array{long_sd, long_range},
                                 {local_slope_sd, long_range},
                                 {site_long_sd, long_range},
                                 {short_sd, short_range},
                                 {site_short_sd, short_range}})
    sums.col(sd) *= 1 - shared(range, spacing_);
  for (const auto [sd, slot] : {std::array{local_slope_sd, long_rho},
                                {long_sd, long_rho},
                                {short_sd, short_rho},
                                {own_sd, own_rho},
                                {slope_sd, day_rho},
                                {day_sd, day_rho}}) {
    const auto rho = values.col(slot);
    sums.col(slot) = sums.col(sd) * (1 - rho) / (1 + rho);
    sums.col(sd) *= (1 - rho.square()) / (1 + rho.square());
    logs.col(slot) = mcmc::logs_of((1 - rho).max(1e-7F) / (1 + rho));
  }
  for (const Slot range : {long_range, short_range}) sums.col(range) = logs.col(range);

  const ArrayXXf day = powers_of(values.col(day_rho));
  const ArrayXXf wide = powers_of(values.col(long_rho));
  const ArrayXXf narrow = powers_of(values.col(short_rho));
  const ArrayXXf own = (powers_of(values.col(own_rho)).colwise() * variance(own_sd)).colwise() +
                       variance(noise_sd).max(static_cast<float>(least_noise));
  Index next = 0;
  const auto add = [&](const auto& columns) {
    made.variances.middleCols(next, columns.cols()) = columns;
    next += columns.cols();
  };
  // Contrasts between two groups of sites, by turns where the proxy is near its mean and where it is far from it.
  for (bool odd = false; const float distance : distances_) {
    const auto contrast = [&](Slot range) -> ArrayXf {
      const ArrayXf half_way = shared(range, distance / 2);
      return (1 - half_way.square()) * (1 + std::max(distance / spacing_ - 1, 0.0F) * half_way);
    };
    const ArrayXf of_long = contrast(long_range);
    const ArrayXf of_short = contrast(short_range);
    const ArrayXf lasting =
        steps_ * (variance(site_long_sd) * of_long + variance(site_short_sd) * of_short + variance(site_sd));
    const ArrayXf long_part = (variance(long_sd) + (odd ? 3 : 0.3F) * variance(local_slope_sd)) * of_long;
    const ArrayXf short_part = variance(short_sd) * of_short;
    add(wide.colwise() * long_part + narrow.colwise() * short_part + own);
    const Index mean = next - 1;
    // The daily terms are scaled and the lasting ones are not, so the data partly tell them apart.
    add(made.variances.col(mean) + (odd ? 0.1F : 0) * lasting);
    made.variances.col(mean) += lasting;
    odd = !odd;
  }
  // The whole network's level and slope, which have a share of the long fields in them.
  for (const float share : {0.05F, 0.4F}) {
    const ArrayXf of_long = share / (1 + width_ / 2 / values.col(long_range));
    const ArrayXf in_level = of_long * variance(long_sd);
    const ArrayXf in_slope = 0.05F * in_level + of_long * variance(local_slope_sd);
    const float floor = least_noise / 4;
    add(day.colwise() * variance(day_sd) + wide.colwise() * in_level + floor);
    add(day.colwise() * variance(slope_sd) + wide.colwise() * in_slope + floor);
    add(variance(between_sd) + 2 * share * variance(site_long_sd) + 1e-4F);
  }
  return made;
}

}  // namespace aerofuse::models::fusion
