#include "models/fusion/prediction/site_sums.hpp"

#include <numeric>

namespace aerofuse::models::fusion {

SiteSums::SiteSums(const Fitted& fitted, const Values& values, const std::vector<const Expansion*>& fields, Steps steps)
    : backend_(fitted.machine.backend()),
      fields_(std::ssize(fields)),
      steps_(steps.count),
      long_columns_(1 + steps_ * (fitted.design.terms.has_proxy() ? 2 : 1)) {
  const Locations& sites = fitted.design.network.sites;
  Eigen::MatrixXf of_long(fields_ * long_columns_, std::ssize(sites));
  Eigen::MatrixXf of_short(fields_ * (1 + steps_), std::ssize(sites));
  for (Index k = 0; k < fields_; ++k) {
    const Expansion& field = *fields[k];
    of_long.row(k * long_columns_) = static_cast<float>(squared(values[site_long_sd])) * field.of_site;
    of_long.middleRows(k * long_columns_ + 1, steps_) = field.of_long.middleCols(steps.first, steps_).transpose();
    if (long_columns_ > 1 + steps_)
      of_long.middleRows(k * long_columns_ + 1 + steps_, steps_) =
          field.of_local_slope.middleCols(steps.first, steps_).transpose();
    of_short.row(k * (1 + steps_)) = static_cast<float>(squared(values[site_short_sd])) * field.of_site;
    of_short.middleRows(k * (1 + steps_) + 1, steps_) = field.of_short.middleCols(steps.first, steps_).transpose();
  }
  const auto prepare = [&](Slot range, const Eigen::MatrixXf& weights) {
    return backend_.prepare(backend::DenseKriging{static_cast<float>(values[range]),
                                                  sites,
                                                  static_cast<int>(weights.rows()),
                                                  {weights.data(), weights.data() + weights.size()}});
  };
  long_ = prepare(long_range, of_long);
  short_ = prepare(short_range, of_short);
}

std::vector<Layers> SiteSums::at(std::span<const Location> places) const {
  const Eigen::MatrixXf of_long = sums(*long_, fields_ * long_columns_, places);
  const Eigen::MatrixXf of_short = sums(*short_, fields_ * (1 + steps_), places);
  std::vector<Layers> all;
  all.reserve(fields_);
  for (Index k = 0; k < fields_; ++k) {
    const auto own_long = of_long.middleRows(k * long_columns_, long_columns_);
    const Eigen::MatrixXf both = own_long.topRows(1 + steps_) + of_short.middleRows(k * (1 + steps_), 1 + steps_);
    all.push_back({both.row(0), both.bottomRows(steps_).transpose(),
                   own_long.bottomRows(long_columns_ - 1 - steps_).transpose()});
  }
  return all;
}

Eigen::MatrixXf SiteSums::sums(const backend::Kriger& kriger, Index columns, std::span<const Location> places) const {
  const auto buffer = backend_.make_prediction_buffer({places, static_cast<int>(columns)});
  backend::KrigedDraws which{std::vector<int>(columns), std::vector<float>(columns)};
  std::iota(which.draws.begin(), which.draws.end(), 0);
  buffer->krige(0, kriger, which, {});
  Eigen::MatrixXf means(columns, std::ssize(places));
  std::vector<float> variances(means.size());
  buffer->read(0, 0, {means.data(), variances.size()}, variances);
  return means;
}

}  // namespace aerofuse::models::fusion
