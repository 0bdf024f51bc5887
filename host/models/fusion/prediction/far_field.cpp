#include "models/fusion/prediction/far_field.hpp"

#include "models/fusion/likelihood/covariance.hpp"
#include "models/fusion/prediction/patches.hpp"

namespace aerofuse::models::fusion {

Eigen::ArrayXf FarField::shares_at(const Network& network, std::span<const backend::Vector3> places,
                                   const backend::Predictor& predictor) const {
  if (weights.empty()) return Eigen::ArrayXf::Zero(std::ssize(places));
  const Eigen::ArrayXf left = (1 - decaying_sums(network.coordinates, weights, range, places, predictor)).max(0).min(1);
  // Where the sites still settle most of the fields, the neighbours' slope predicts better than the line does.
  constexpr float from = 0.4F;
  constexpr float to = 0.8F;
  return left * ((left - from) / (to - from)).max(0).min(1);
}

FarField find_far_field(const Design& design, const Vector& fields, double range) {
  if (!design.terms.has_proxy()) return {};
  const Eigen::ArrayXd proxies = design.x.row(design.terms.lasting());
  const Eigen::ArrayXd centred = proxies - proxies.mean();
  const double slope = (centred * fields.array()).sum() / (centred.square().sum() + 1);
  const Eigen::ArrayX3f centres =
      design.network.coordinates.topRows(std::min(design.network.site_count(), most_dense_sites));
  Matrix factor(centres.rows(), centres.rows());
  for (Index site = 0; site < centres.rows(); ++site)
    factor.col(site) = (distances_from(centres, site) * static_cast<float>(-1 / range))
                           .max(-backend::deepest_decay)
                           .exp()
                           .cast<double>();
  factor.diagonal().array() += 1e-3;
  spatial::require_cholesky(factor);
  Vector weights = Vector::Ones(centres.rows());
  spatial::solve(factor, weights);
  return {fields.mean() - slope * proxies.mean(), slope, range, {weights.begin(), weights.end()}};
}

}  // namespace aerofuse::models::fusion
