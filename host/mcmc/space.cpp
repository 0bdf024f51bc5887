#include "mcmc/space.hpp"

#include <cmath>

namespace aerofuse::mcmc {

Space::Space(std::span<const Parameter> parameters) {
  for (const Parameter& parameter : parameters) {
    if (!parameter.prior.fixed()) free_.push_back(static_cast<int>(priors_.size()));
    priors_.push_back(parameter.prior);
    start_.push_back(parameter.prior.start_near(parameter.start));
  }
}

Eigen::VectorXd Space::position_of(const Values& values) const {
  return Eigen::VectorXd::NullaryExpr(size(), [&](Eigen::Index axis) {
    return support(axis).to_line(priors_[free_[axis]].admit(values[free_[axis]]));
  });
}

Values Space::values_at(const Eigen::VectorXd& position) const {
  Values values = start_;
  for (Eigen::Index axis = 0; axis < size(); ++axis) values[free_[axis]] = support(axis).from_line(position[axis]);
  return values;
}

double Space::log_prior(const Values& values) const {
  double sum = 0;
  for (const int slot : free_) sum += priors_[slot].log_density(values[slot]);
  return std::isnan(sum) ? -HUGE_VAL : sum;
}

double Space::log_jacobian(const Values& values) const {
  double slope = 1;
  for (const int slot : free_) {
    const auto [low, high] = priors_[slot].support;
    if (std::isfinite(low))
      slope *= (values[slot] - low) * (std::isinf(high) ? 1 : (high - values[slot]) / (high - low));
  }
  return slope > 0 ? std::log(slope) : -HUGE_VAL;
}

}  // namespace aerofuse::mcmc
