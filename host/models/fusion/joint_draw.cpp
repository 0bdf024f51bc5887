#include "models/fusion/joint_draw.hpp"

#include "mcmc/linear.hpp"

namespace aerofuse::models::fusion {

JointDraw draw_one(const Fitted& fitted, const Posterior& posterior, const Values& values, Random random) {
  const Design& design = fitted.bench.design;
  const Network& network = design.network;
  PriorDraw prior(values, network.sites[0], network.steps, fitted.features.grids_have_gaps(), random);
  const Layers layers = prior.at(network.sites, 0, network.steps);
  const Eigen::MatrixXf own =
      autoregressions(network.site_count(), network.steps, values[own_sd], values[own_rho], random);
  const Vector white = values[site_sd] * mcmc::standard_normals(network.site_count(), random);
  const Vector coefficients =
      posterior.prior().mean + posterior.prior().sd.cwiseProduct(mcmc::standard_normals(design.x.rows(), random));
  Vector missed = design.z - spatial::cross_product(design.x, coefficients);
  for (Index index = 0; index < missed.size(); ++index) {
    const backend::VecchiaRow& row = design.row(index);
    const auto step = static_cast<Index>(row.step);
    const double slope = prior.slope[step] + (layers.slope.size() > 0 ? layers.slope(row.site, step) : 0);
    const double daily = prior.day[step] + layers.level(row.site, step) + own(row.site, step) + row.proxy * slope +
                         values[noise_sd] * random.normal();
    missed[index] -= layers.lasting[row.site] + white[row.site] + daily / row.inverse_scale;
  }
  Expansion correction = posterior.kriged(missed);
  correction.own = {};
  correction.coefficients += coefficients;
  correction.day += prior.day;
  correction.slope += prior.slope;
  return {{std::move(prior)}, std::move(correction)};
}

}  // namespace aerofuse::models::fusion
