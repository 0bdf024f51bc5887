#pragma once

// All that the pool sampler knows of a model.

#include <functional>

#include "core/random.hpp"
#include "mcmc/space.hpp"

namespace aerofuse::mcmc {

struct Evaluation {
  Values values;
  double log_likelihood = -HUGE_VAL;
  std::vector<double> byproduct;  ///< the model's own, which comes back to it with each draw

  void archive(Archive& archive) { archive(values, log_likelihood, byproduct); }
};

/// Functions of the values, in a row for each set of them. The closer the log likelihood is to a sum of log v and 1 / v
/// over the variances, plus quadratics in their logs and in each system of coordinates, the quicker the sampler.
struct Descriptors {
  Eigen::ArrayXXf variances;
  std::vector<Eigen::ArrayXXf> coordinates;  ///< in several systems
};

/// A batch at once. Minus infinity where the values are impossible.
using Evaluate = std::function<std::vector<Evaluation>(std::vector<Values>)>;

struct Target {
  Space space;
  Evaluate evaluate;
  double work = 0;  ///< about how many multiply-adds an evaluation takes
  std::function<Descriptors(const Eigen::ArrayXXf& values)> describe;

  /// Each gives values that may lie near another mode, if the model knows of such.
  std::vector<std::function<Values(Values, Random&)>> rivals;
  /// Whether the likelihood may raise a narrow mode where a correlation is near 1.
  bool has_modes_near_one = false;

  /// Of the position, so with the Jacobian.
  [[nodiscard]] double log_prior(const Values& values) const {
    return space.log_prior(values) + space.log_jacobian(values);
  }
  /// Likewise, at each column.
  [[nodiscard]] Eigen::VectorXd log_posterior(const Eigen::MatrixXd& positions) const {
    std::vector<Values> batch;
    for (const auto& position : positions.colwise()) batch.push_back(space.values_at(position));
    const std::vector<Evaluation> found = evaluate(std::move(batch));
    return Eigen::VectorXd::NullaryExpr(
        positions.cols(), [&](Eigen::Index k) { return found[k].log_likelihood + log_prior(found[k].values); });
  }
};

}  // namespace aerofuse::mcmc
