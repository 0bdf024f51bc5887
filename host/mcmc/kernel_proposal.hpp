#pragma once

#include "mcmc/proposal.hpp"

namespace aerofuse::mcmc {

/// An independence proposal with a Student t kernel about each of some earlier positions. It follows the skew and the
/// plateaus of variances' posteriors, on which a single t sticks. Some kernels are stretched along one coordinate, for
/// the tails that the earlier positions did not reach.
class KernelProposal {
 public:
  KernelProposal() = default;
  /// One position in each column.
  explicit KernelProposal(const Eigen::MatrixXd& positions);

  [[nodiscard]] bool ready() const { return centres_.size() > 0; }
  Proposal::Move operator()(const Eigen::VectorXd& from, Random& random) const;
  void archive(Archive& archive);

 private:
  [[nodiscard]] double log_density(const Eigen::VectorXd& white) const;

  Eigen::MatrixXd root_;  ///< of a kernel's covariance
  Eigen::MatrixXd inverse_root_;
  Eigen::MatrixXd centres_;    ///< whitened
  Eigen::MatrixXd stretches_;  ///< whitened; a column v gives a kernel the covariance I + v v'
};

}  // namespace aerofuse::mcmc
