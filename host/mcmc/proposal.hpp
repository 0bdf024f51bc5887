#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "core/random.hpp"

namespace aerofuse::mcmc {

/// A Metropolis proposal for a few unbounded parameters that is reversible about a fitted Student t (Crank-Nicolson).
/// At step 1 it draws from the t afresh, which suits a sharp posterior; at small steps it is a random walk.
class Proposal {
 public:
  struct Move {
    Eigen::VectorXd position;
    double log_ratio;  ///< q(from | to) / q(to | from)
  };

  Proposal() = default;
  /// To be restored from an archive.
  explicit Proposal(double degrees_of_freedom) : degrees_of_freedom_(degrees_of_freedom) {}
  Proposal(Eigen::VectorXd centre, const Eigen::MatrixXd& covariance, double degrees_of_freedom = 8, double step = 1);

  /// At step 1, a `reflection` from 0 to under 1 aims that far across the centre, which offsets the rejections.
  Move operator()(const Eigen::VectorXd& from, Random& random, double reflection = 0) const;
  /// A symmetric step, of one of many lengths. It frees a chain from a thin arm, where the t's steps are all too long.
  Move nearby(const Eigen::VectorXd& from, Random& random) const;
  /// A point about `spread` standard deviations from the centre.
  Eigen::VectorXd scatter(double spread, Random& random) const;
  /// Fits the t to positions, one per column; few of them move it only a little. The covariance that it has counts as
  /// `firmness` positions, and theirs is multiplied by `widening`.
  void learn(const Eigen::MatrixXd& positions, double firmness = 10, double widening = 1);
  /// Whether it draws from the t afresh.
  [[nodiscard]] bool leaps() const { return step_ == 1; }
  void tune_step(double acceptance);
  [[nodiscard]] Eigen::VectorXd scales() const { return root_.rowwise().norm(); }
  void archive(Archive& archive);

 private:
  void set_covariance(const Eigen::MatrixXd& covariance);

  Eigen::VectorXd centre_;
  Eigen::MatrixXd root_;  ///< root root' is the covariance
  Eigen::MatrixXd inverse_root_;
  double step_ = 1;
  double degrees_of_freedom_ = 8;  ///< not archived
};

}  // namespace aerofuse::mcmc
