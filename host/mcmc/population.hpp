#pragma once

// Many walkers on a cheap density, who move side by side.

#include <functional>

#include "core/random.hpp"
#include "mcmc/chart.hpp"

namespace aerofuse::mcmc {

/// At each row of positions; minus infinity where it is impossible. Any number of threads may call it at once.
using RowDensities = std::function<Eigen::ArrayXd(const Eigen::MatrixXd& positions)>;

/// Metropolis steps for a population, in charts of each cluster of some landmarks.
class Atlas {
 public:
  Atlas() = default;
  Atlas(const Space& space, const Eigen::MatrixXd& landmarks, int threads);

  /// Each row takes a few steps in each kind of chart, which leave the density as it is.
  void walk(const RowDensities& log_densities, Eigen::MatrixXd& positions, Random& random, int threads) const;

  /// For each row, whether it is in a cluster that stands apart from the largest.
  [[nodiscard]] std::vector<bool> apart(const Eigen::MatrixXd& positions) const;

 private:
  struct Located;

  [[nodiscard]] Located locate(int power, const Eigen::MatrixXd& positions) const;
  void stride(const RowDensities& log_densities, Eigen::MatrixXd& positions, std::uint32_t seed) const;

  std::array<std::vector<Chart>, 3> charts_;  ///< by power, and then by cluster
  std::vector<Cluster> clusters_;
  Eigen::ArrayXf odds_;  ///< of the clusters; they add up to 1
};

/// The most that any axis remembers of where the rows were: the largest correlation.
double memory_of(const Eigen::MatrixXd& before, const Eigen::MatrixXd& after);

/// The most that the centre or the spread of any axis has changed, in standard errors.
double drift_of(const Eigen::MatrixXd& before, const Eigen::MatrixXd& after);

/// The share of weights that is effective.
double effective_share(const Eigen::ArrayXd& log_weights);

/// Copies rows in proportion to their weights, keeping their order. The weights are first flattened, if they must be,
/// until two fifths of them are effective. Returns the power that did so.
double resample(Eigen::MatrixXd& positions, const Eigen::ArrayXd& log_weights, Random& random);

/// The largest is 1, and none is NaN.
Eigen::ArrayXd weights_of(const Eigen::ArrayXd& log_weights);

}  // namespace aerofuse::mcmc
