#pragma once

// Chains that take their likelihoods in batches.
//
// In a round, each chain lays out a pool of candidates: a walk on the surrogate, which passes through the chain's own
// state at a random place (Neal 2003, "Markov chain sampling for non-linear state space models using embedded hidden
// Markov models"; Calderhead 2014). All pools are evaluated at once. Each candidate then has an arc of a circle, as
// long as its posterior over the surrogate's density, and the chain goes round that circle in even steps. So the
// likelihood itself decides each draw, and a poor surrogate costs time and not accuracy.

#include <atomic>

#include "mcmc/surrogate_posterior.hpp"

namespace aerofuse::mcmc {

struct PoolDraw {
  Evaluation at;
  double log_weight = 0;  ///< its log posterior less the surrogate's log density
  double efficiency = 1;  ///< the effective share of its pool, by those weights
  int basin = 0;

  void archive(Archive& archive) { archive(at, log_weight, efficiency, basin); }
};

/// One round for each of `states`, with `size` new candidates in a pool. Returns each chain's draws, in order.
/// `candidates` takes all that was evaluated.
std::vector<std::vector<PoolDraw>> pool_round(const Target& target, const SurrogatePosterior& approximation,
                                              const std::vector<Evaluation>& states, std::span<Random> randoms,
                                              int size, int threads, std::vector<PoolDraw>& candidates);

/// A second mode of the posterior.
struct SecondMode {
  Values values;
  Values of_highest;
  double log_odds = 0;  ///< of its mass against the highest mode's, by Laplace's approximation
  bool sampled = false;

  void archive(Archive& archive) { archive(values, of_highest, log_odds, sampled); }
};

/// A mode, as priors other than those under which it was found can take it.
struct SavedMode {
  explicit SavedMode(Values guess = {}) : values(std::move(guess)) {}
  SavedMode(const Space& space, const Mode& mode);
  [[nodiscard]] Mode in(const Space& space) const;
  void archive(Archive& archive);

  Values values;
  Eigen::MatrixXd covariance;  ///< empty, or with a row for every value and zeros for those that were fixed
};

/// What one fit leaves for the next of the same likelihood, whatever its priors.
struct Experience {
  std::vector<SavedMode> saved_modes;  ///< by basin
  std::vector<TrainingPoint> training_points;
};

class PoolSampler {
 public:
  PoolSampler(int chains, std::uint32_t seed, int threads);

  /// Finds the modes near the saved ones, and trains the surrogate until a pool's effective share is
  /// `efficiency` or stops rising. `share` follows how much of that is done.
  void start(const Target& target, Experience experience, double efficiency, std::atomic<double>& share);
  /// Moves every chain on by a draw. Returns whether that took a new round.
  bool advance(const Target& target);

  [[nodiscard]] const PoolDraw& draw(int chain) const { return queues_[chain][next_]; }
  /// How many draws have come since a round last showed the surrogate to be badly wrong.
  [[nodiscard]] long settled_draws() const { return settled_draws_; }
  [[nodiscard]] const std::vector<SecondMode>& second_modes() const { return second_modes_; }
  [[nodiscard]] const Experience& experience() const { return experience_; }
  void archive(Archive& archive);

 private:
  std::vector<Mode> find_modes(const Target& target, bool warm);
  /// Climbs to the modes, and makes a first surrogate about them.
  void find_footing(const Target& target, bool warm);
  /// Looks for modes again, if this lies above those that are known.
  bool found_higher_ground(const Target& target, const Evaluation& highest);
  void train(const Target& target, bool warm, std::atomic<double>& share);
  /// Walks on from the chains' states, and puts each at one of its candidates. Returns their effective share, and the
  /// highest.
  std::pair<double, Evaluation> training_round(const Target& target);
  void remember(Evaluation at, int basin);
  void teach(const Target& target);
  void refit(const Target& target);
  [[nodiscard]] int pool_size() const;

  int threads_;
  Random random_;
  std::vector<Random> randoms_;  ///< by chain
  Experience experience_;
  std::vector<double> heights_;  ///< of each basin's mode
  std::vector<SecondMode> second_modes_;
  SurrogatePosterior approximation_;
  std::vector<Values> walkers_;                ///< on the surrogate alone
  std::vector<std::vector<PoolDraw>> queues_;  ///< each chain's draws of this round
  int next_ = 0;
  int rounds_ = 0;
  int refits_ = 0;
  int upsets_ = 0;
  long settled_draws_ = 0;
  double efficiency_ = 0;  ///< that training asks for
  int next_refit_ = 1;
  double least_efficiency_ = 1;  ///< of the rounds since the surrogate last learned
};

}  // namespace aerofuse::mcmc
