#pragma once

#include <functional>
#include <vector>

#include "mcmc/kernel_proposal.hpp"
#include "mcmc/prior.hpp"
#include "mcmc/proposal.hpp"

namespace aerofuse::mcmc {

/// Updates a few parameters together, under a likelihood from which Gaussian unknowns have been integrated out.
/// The chains share it, and pool what they learn in warm-up.
class Metropolis {
 public:
  /// Minus infinity or NaN where the values are impossible.
  using LogLikelihood = std::function<double(const Values&)>;

  struct Member {
    int slot;  ///< in the values
    Prior prior;
    double unit = 1;  ///< a typical size, for a parameter with no bounds
  };

  /// Fixed members are left alone.
  Metropolis(std::vector<Member> members, int chains);

  [[nodiscard]] bool moves() const { return !members_.empty(); }
  /// Climbs toward the mode, and fits the proposal there.
  void climb(Values& values, const LogLikelihood& log_likelihood, int most_steps);
  /// A start about two standard deviations from the mode.
  void scatter(Values& values, Random& random) const;

  /// How a chain takes its steps. `accept` is told when the latest evaluation has become the chain's.
  struct Steps {
    int chain;
    bool warming_up;
    int count;
    LogLikelihood log_likelihood;
    std::function<void()> accept = [] {};
  };
  /// A step is from a fitted t, from a kernel density that can follow a skewed posterior, or of one parameter alone,
  /// which carries a chain along flat tails. `current` is the log likelihood of the values, before and after.
  void walk(Values& values, double& current, const Steps& steps, Random& random);
  void tune(int done);
  void archive(Archive& archive) { archive(proposal_, kernels_, logs_); }

 private:
  struct Log {
    std::vector<double> positions;
    double tried = 0;
    double accepted = 0;

    void archive(Archive& archive) { archive(positions, tried, accepted); }
  };

  [[nodiscard]] Eigen::VectorXd position_of(const Values& values) const;
  [[nodiscard]] Values moved_to(Values values, const Eigen::VectorXd& position) const;
  /// Of the position, so with the Jacobian.
  [[nodiscard]] double log_prior(const Values& values) const;

  std::vector<Member> members_;
  Proposal proposal_;
  KernelProposal kernels_;
  std::vector<Log> logs_;
};

}  // namespace aerofuse::mcmc
