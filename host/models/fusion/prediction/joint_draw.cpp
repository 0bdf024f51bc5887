#include "models/fusion/prediction/joint_draw.hpp"

#include "mcmc/linear.hpp"

namespace aerofuse::models::fusion {

JointDraw draw_one(const Fitted& fitted, const Posterior& posterior, const Values& values, Random random,
                   bool for_points) {
  const Design& design = fitted.design;
  const Network& network = design.network;
  const bool gaps = fitted.features.grids_have_gaps() || (for_points && fitted.features.has_columns());
  PriorDraw prior(values, network.sites[0], network.steps, gaps, random);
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
  JointDraw draw{{}, posterior.kriged(missed)};
  Expansion& correction = draw.correction;
  if (for_points) {
    draw.white = white.cast<float>() + static_cast<float>(squared(values[site_sd])) * correction.of_site;
    draw.own = own + correction.own;
  }
  correction.own = {};
  correction.coefficients += coefficients;
  correction.day += prior.day;
  correction.slope += prior.slope;
  draw.prior.push_back(std::move(prior));
  return draw;
}

}  // namespace aerofuse::models::fusion
