#include "models/fusion/prediction/posterior.hpp"

#include "core/error.hpp"
#include "core/operation.hpp"

namespace aerofuse::models::fusion {
namespace {

/// Each row times the covariance sd^2 rho^|lag| of the steps, by a pass each way.
Matrix through_time(const Matrix& by_step, double sd, double rho) {
  Matrix result = by_step;
  for (Index step = 1; step < result.cols(); ++step) result.col(step) += rho * result.col(step - 1);
  Vector later = Vector::Zero(result.rows());
  for (Index step = result.cols() - 2; step >= 0; --step) {
    later = rho * (later + by_step.col(step + 1));
    result.col(step) += later;
  }
  return sd * sd * result;
}

Index step_of(const backend::VecchiaRow& row) { return static_cast<Index>(row.step); }

}  // namespace

/// As Expansion.
struct Posterior::Sums {
  Vector coefficients, day, slope, of_site;
  Matrix of_long, of_local_slope, of_short, own;
};

Posterior::Posterior(const Design& design, const Priors& priors, const Values& values, const runtime::Machine& machine)
    : design_(design),
      values_(values),
      prior_(design.terms, priors, values),
      factor_(daily_factor(design, values, machine)),
      covariance_(Evidence(design, priors, values, factor_).covariance()),
      long_correlations_((design_.network.distances.cast<double>() / -values_[long_range]).max(-100).exp()),
      short_correlations_((design_.network.distances.cast<double>() / -values_[short_range]).max(-100).exp()) {}

Posterior::Sums Posterior::sums_of(const Vector& weights) const {
  const Network& network = design_.network;
  const bool proxy = design_.terms.has_proxy();
  Vector of_site = Vector::Zero(network.site_count());
  Matrix level = Matrix::Zero(network.site_count(), network.steps);
  Matrix slope = Matrix::Zero(proxy ? network.site_count() : 0, network.steps);
  for (Index index = 0; index < weights.size(); ++index) {
    const backend::VecchiaRow& row = design_.row(index);
    of_site[row.site] += weights[index];
    level(row.site, step_of(row)) += weights[index] / row.inverse_scale;
    if (proxy) slope(row.site, step_of(row)) += weights[index] / row.inverse_scale * row.proxy;
  }
  const Values& at = values_;
  return {prior_.sd.cwiseAbs2().cwiseProduct(spatial::product(design_.x, weights).col(0)),
          through_time(level.colwise().sum(), at[day_sd], at[day_rho]).transpose(),
          through_time(slope.colwise().sum(), at[slope_sd], at[day_rho]).transpose(),
          of_site,
          through_time(level, at[long_sd], at[long_rho]),
          through_time(slope, at[local_slope_sd], at[long_rho]),
          through_time(level, at[short_sd], at[short_rho]),
          through_time(level, at[own_sd], at[own_rho])};
}

Vector Posterior::covariance_times(const Vector& weights) const {
  const Sums sums = sums_of(weights);
  const bool proxy = design_.terms.has_proxy();
  const Matrix level = spatial::product(long_correlations_, sums.of_long) +
                       spatial::product(short_correlations_, sums.of_short) + sums.own;
  const Matrix slope = proxy ? spatial::product(long_correlations_, sums.of_local_slope) : Matrix();
  const Vector of_site = squared(values_[site_long_sd]) * spatial::product(long_correlations_, sums.of_site) +
                         squared(values_[site_short_sd]) * spatial::product(short_correlations_, sums.of_site) +
                         squared(values_[site_sd]) * sums.of_site;
  Vector result = spatial::cross_product(design_.x, sums.coefficients);
  for (Index index = 0; index < result.size(); ++index) {
    const backend::VecchiaRow& row = design_.row(index);
    const Index step = step_of(row);
    double daily =
        sums.day[step] + level(row.site, step) + squared(values_[noise_sd]) * weights[index] / row.inverse_scale;
    if (proxy) daily += row.proxy * (sums.slope[step] + slope(row.site, step));
    result[index] += of_site[row.site] + daily / row.inverse_scale;
  }
  return result;
}

Vector Posterior::precondition(const Vector& residuals) const {
  const Index terms = design_.x.rows();
  const Vector weighted = factor_.precision_times(residuals);
  Vector sums = Vector::Zero(covariance_.rows());
  for (Index row = 0; row < weighted.size(); ++row) sums[design_.row(row).site] += weighted[row];
  sums.tail(terms) = spatial::product(design_.x, weighted);
  const Vector effects = spatial::product(covariance_, sums);
  Vector left = residuals - spatial::cross_product(design_.x, effects.tail(terms));
  for (Index row = 0; row < left.size(); ++row) left[row] -= effects[design_.row(row).site];
  return factor_.precision_times(left);
}

Expansion Posterior::kriged(const Vector& residuals) const {
  constexpr int most_steps = 1000;
  // The error left in a prediction is about the root of this, in its own standard deviations.
  const double tolerance = 1e-6 * static_cast<double>(residuals.size());
  Vector weights = Vector::Zero(residuals.size());
  Vector left = residuals;
  Vector direction = weights;
  double before = 1;
  for (int step = 0;; ++step) {
    pulse();
    const Vector turned = precondition(left);
    const double error = left.dot(turned);
    if (error < tolerance) break;
    if (step == most_steps || std::isnan(error))
      fail(
          "The kriging weights could not be solved for. Raise --conditioning, or keep noise_sd from zero with a "
          "--prior.");
    direction = turned + error / std::exchange(before, error) * direction;
    const Vector image = covariance_times(direction);
    const double length = error / direction.dot(image);
    weights += length * direction;
    left -= length * image;
  }
  // A last plain step settles the directions with the widest priors, which magnify what is left.
  const Sums sums = sums_of(weights + precondition(left));
  return {sums.coefficients,
          sums.day,
          sums.slope,
          sums.of_site.cast<float>(),
          sums.of_long.cast<float>(),
          sums.of_local_slope.cast<float>(),
          sums.of_short.cast<float>(),
          sums.own.cast<float>()};
}

Expansion Posterior::mean() const {
  Expansion expansion = kriged(design_.z - spatial::cross_product(design_.x, prior_.mean));
  expansion.coefficients += prior_.mean;
  return expansion;
}

}  // namespace aerofuse::models::fusion
