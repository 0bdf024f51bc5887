#pragma once

#include <Eigen/Core>
#include <span>

#include "mcmc/prior.hpp"

namespace aerofuse::mcmc {

/// Scalar parameters with independent priors. A position has the free ones, each mapped to the whole line.
class Space {
 public:
  Space() = default;
  explicit Space(std::span<const Parameter> parameters);

  [[nodiscard]] Eigen::Index size() const { return std::ssize(free_); }
  [[nodiscard]] const std::vector<int>& free() const { return free_; }
  [[nodiscard]] const Prior& prior(Eigen::Index axis) const { return priors_[free_[axis]]; }
  [[nodiscard]] const Support& support(Eigen::Index axis) const { return prior(axis).support; }
  /// With the fixed parameters at their values.
  [[nodiscard]] const Values& start() const { return start_; }

  /// A value that its prior does not allow gives way to one that it does.
  [[nodiscard]] Eigen::VectorXd position_of(const Values& values) const;
  [[nodiscard]] Values values_at(const Eigen::VectorXd& position) const;
  /// Of the values.
  [[nodiscard]] double log_prior(const Values& values) const;
  /// log |d values / d position|
  [[nodiscard]] double log_jacobian(const Values& values) const;

 private:
  std::vector<Prior> priors_;
  std::vector<int> free_;
  Values start_;
};

}  // namespace aerofuse::mcmc
