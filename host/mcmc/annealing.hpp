#pragma once

// A population that walks on the exact prior times a surrogate of the likelihood.
//
// It starts at the prior, and the likelihood's power rises to 1 (Del Moral, Doucet and Jasra 2006), so the walkers come
// upon the modes as those rise. In each round the likelihood is evaluated at a batch of them. That audits the
// surrogate, which has not seen them, and then teaches it. A mode that rises late may be missed, so last it tries the
// target's rivals.

#include <atomic>
#include <optional>

#include "mcmc/population.hpp"
#include "mcmc/surrogate.hpp"

namespace aerofuse::mcmc {

/// In multiply-adds. A likelihood that takes fewer costs less than the walks between its batches.
constexpr double cheap_work = 3e7;

/// What one fit leaves for the next of the same likelihood, whatever its priors.
struct Experience {
  std::vector<Evaluation> points;
  Eigen::MatrixXd walkers;  ///< their values
  std::vector<int> free;    ///< the values in which they differ
};

/// A much quicker likelihood with about the same modes.
struct Rough {
  Target target;
  double share = 1;    ///< of the data, that it has
  double until = 0.3;  ///< the power up to which it can be trusted to lose no mode
};

/// Every call takes the same target.
class Annealing {
 public:
  static constexpr Eigen::Index walker_count = 1024;

  Annealing(const Random& random, int threads) : threads_(threads), random_(random) {}

  /// Returns the effective share of the audit that the walkers passed at a power of 1, which is about `efficiency` or
  /// more; nothing if they passed none. `share` follows how much of the work is done.
  std::optional<double> run(const Target& target, const std::optional<Rough>& rough, Experience experience,
                            double efficiency, std::atomic<double>& share);
  /// Fits the surrogate to the points, and takes the walkers to this power of it.
  void learn(const Target& target, double power);
  /// Until the walkers have all but forgotten where they were.
  void walk_on(const Target& target);
  /// Of the walkers, at each row of positions.
  [[nodiscard]] Eigen::ArrayXd log_densities(const Target& target, const Eigen::MatrixXd& positions) const {
    return log_densities(target, positions, power_);
  }
  /// The likelihood at each row of positions. They become points.
  std::vector<Evaluation> evaluate(const Target& target, const Eigen::MatrixXd& positions);
  /// The surrogate's in its place.
  [[nodiscard]] std::vector<Evaluation> guess(const Target& target, const Eigen::MatrixXd& positions) const;

  [[nodiscard]] const Atlas& atlas() const { return atlas_; }
  [[nodiscard]] const std::vector<Evaluation>& points() const { return points_; }
  /// Whether the points have grown by a third since the surrogate learned.
  [[nodiscard]] bool has_news() const { return points_.size() > learned_ + learned_ / 3; }
  [[nodiscard]] Experience experience(const Target& target) const;
  void archive(Archive& archive);
  /// Makes again what `archive` leaves out, if it has not been made.
  void prepare(const Target& target);

  Eigen::MatrixXd walkers;  ///< a position in each row

 private:
  struct Audit;

  [[nodiscard]] Eigen::ArrayXd log_densities(const Target& target, const Eigen::MatrixXd& positions,
                                             double power) const;
  void scatter(const Target& target);
  void walk(const Target& target);
  void settle(const Target& target, int most_legs);

  Audit audit(const Target& target, bool thorough);
  /// Raises the power to `goal` as the audits allow, in at most so many rounds. It returns as `run` does.
  std::optional<double> train(const Target& target, double goal, double efficiency, int rounds,
                              std::atomic<double>& share);
  std::optional<double> start_warm(const Target& target, Experience experience, double efficiency,
                                   std::atomic<double>& share);

  /// Walkers at one kind of the target's rivals, if a few of those show that another mode may be near.
  std::optional<Annealing> rival(const Target& target, std::size_t kind);
  /// Of the posterior where the walkers are, roughly, and up to a constant.
  [[nodiscard]] double log_mass(const Target& target) const;

  int threads_;
  Random random_;
  std::vector<Evaluation> points_;
  std::uint64_t learned_ = 0;  ///< the surrogate is of the first so many points
  bool is_settled_ = false;

  double to_beat_ = -HUGE_VAL;  ///< the usual log posterior at the mode that it is a rival of
  double power_ = 0;
  double daring_ = 1;          ///< of the surrogate
  Eigen::MatrixXd landmarks_;  ///< of the atlas
  std::optional<Surrogate> surrogate_;
  Atlas atlas_;
};

}  // namespace aerofuse::mcmc
