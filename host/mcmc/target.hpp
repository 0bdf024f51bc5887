#pragma once

// All that the pool sampler knows of a model.

#include <functional>

#include "core/archive.hpp"
#include "mcmc/space.hpp"

namespace aerofuse::mcmc {

struct Evaluation {
  Values values;
  double log_likelihood = -HUGE_VAL;
  std::vector<double> byproduct;  ///< the model's own, which comes back to it with each draw

  void archive(Archive& archive) { archive(values, log_likelihood, byproduct); }
};

struct Target {
  Space space;
  /// A batch at once. Minus infinity where the values are impossible.
  std::function<std::vector<Evaluation>(std::vector<Values>)> evaluate;
  /// Any functions of the values: `axes` coordinates, and then as many others as may help. The closer the log
  /// likelihood is to a quadratic in the first plus a sum of the rest, the quicker the sampler.
  std::function<Eigen::VectorXd(const Values&)> features;
  Eigen::Index axes = 0;
  /// About how many times as long an evaluation takes as the features do.
  double cost = 1;

  /// At each column, of the position, so with the Jacobian.
  [[nodiscard]] Eigen::VectorXd log_posterior(const Eigen::MatrixXd& positions) const {
    std::vector<Values> batch;
    for (const auto& position : positions.colwise()) batch.push_back(space.values_at(position));
    const std::vector<Evaluation> found = evaluate(std::move(batch));
    return Eigen::VectorXd::NullaryExpr(positions.cols(), [&](Eigen::Index k) { return log_posterior(found[k]); });
  }
  [[nodiscard]] double log_posterior(const Evaluation& at) const {
    return at.log_likelihood + space.log_prior(at.values) + space.log_jacobian(at.values);
  }
};

}  // namespace aerofuse::mcmc
