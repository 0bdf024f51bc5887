#pragma once

// Chains whose draws come a round at a time from the walkers of annealing.hpp.
//
// If the walkers pass their audit, they are the draws. If they do not, or if exact draws are wanted, they are
// candidates that the likelihood weighs, in a pool for each chain (Neal 2003; Calderhead 2014).

#include "mcmc/annealing.hpp"

namespace aerofuse::mcmc {

struct PoolDraw {
  Evaluation at;
  double log_weight = 0;  ///< its log posterior less the walkers' log density; 0 if it was not weighed
  double efficiency = 1;  ///< the effective share of its pool or of the audit, by such weights
  int peak = 0;

  void archive(Archive& archive) { archive(at, log_weight, efficiency, peak); }
};

/// A chain's draws. Its own state joins the pool at a random place. Each then has an arc of a circle, as long as its
/// weight, and the chain goes round that in even steps. The last draw leaves the pool.
std::vector<PoolDraw> go_round(const PoolDraw& own, std::vector<PoolDraw>& pool, Random& random);

/// How close to the posterior the draws must be.
enum class Fidelity : std::uint8_t {
  for_predictions,  ///< which hardly depend on the parameters
  audited,
  exact,
};

class PoolSampler {
 public:
  PoolSampler(int chains, std::uint32_t seed, int threads);

  /// `share` follows how much of the start is done.
  void start(const Target& target, const std::optional<Rough>& rough, Experience experience, Fidelity fidelity,
             std::atomic<double>& share);
  /// Moves every chain on by a draw.
  void advance(const Target& target);

  [[nodiscard]] const PoolDraw& draw(int chain) const { return queues_[chain][next_]; }
  /// How many draws have come since a round last showed the surrogate to be badly wrong.
  [[nodiscard]] long settled_draws() const { return settled_draws_; }
  [[nodiscard]] const Annealing& annealing() const { return annealing_; }
  void archive(Archive& archive);

 private:
  void take_round(const Target& target);
  [[nodiscard]] std::vector<PoolDraw> candidates_of(const Target& target, const Eigen::MatrixXd& positions,
                                                    std::vector<Evaluation> found) const;

  Random random_;
  Annealing annealing_;
  bool weighs_ = false;
  double efficiency_ = 1;                      ///< of the audit, or of the latest round
  std::vector<std::vector<PoolDraw>> queues_;  ///< each chain's draws of this round
  int next_ = 0;
  int rounds_ = 0;  ///< since the walkers last learned
  int upsets_ = 0;
  long settled_draws_ = 0;
};

}  // namespace aerofuse::mcmc
