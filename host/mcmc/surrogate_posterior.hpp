#pragma once

// The exact prior times a surrogate of the likelihood, and a reversible walk on that.

#include "core/random.hpp"
#include "mcmc/chart.hpp"
#include "mcmc/mode.hpp"
#include "mcmc/surrogate.hpp"
#include "mcmc/target.hpp"

namespace aerofuse::mcmc {

/// An evaluation that the surrogates learn from.
struct TrainingPoint {
  Evaluation at;
  int basin = 0;
  double depth = 0;        ///< of its log posterior under the mode
  bool inherited = false;  ///< from a fit under other priors

  void archive(Archive& archive) { archive(at, basin, depth, inherited); }
};

/// It has a surrogate and charts for each basin, which is the ground about one mode. Every call takes the same target.
class SurrogatePosterior {
 public:
  struct Guess {
    double log_posterior;  ///< as Target's
    int basin;
  };

  /// Its density is the guessed posterior to this power. That costs little, and covers tails that it guesses too low.
  static constexpr double usual_power = 0.9;

  /// Makes a basin for each mode, with charts from its Gaussian.
  void place(const Target& target, const std::vector<Mode>& modes, Random& random);
  /// Fits the surrogates to the training points, of which every basin has some.
  void learn(const Target& target, std::span<const TrainingPoint> training_points);
  /// Fits the charts and the length of a walk to walks from these values, which it leaves at their ends.
  void tune(const Target& target, std::vector<Values>& walkers, Random& random, int threads);
  /// Walks from the training point that the charts do least justice to. If that walk stays apart, it gets charts of its
  /// own.
  void scout(const Target& target, std::span<const TrainingPoint> training_points, Random& random);

  [[nodiscard]] Guess guess(const Target& target, const Values& values) const;
  /// Its guess at Target::log_posterior.
  [[nodiscard]] Eigen::VectorXd log_posterior(const Target& target, const Eigen::MatrixXd& positions) const;
  /// Walks until the values are all but forgotten.
  void walk(const Target& target, Values& values, Random& random, double power = usual_power) const {
    stride(target, values, strides_, power, random);
  }
  void archive(Archive& archive) { archive(surrogates_, atlases_, odds_, strides_, ceiling_); }

 private:
  /// Charts of one region, with each warp.
  using Atlas = std::vector<Chart>;

  /// Returns how many strides the charts needed before, to forget a start.
  double tune_once(const Target& target, std::vector<Values>& walkers, Random& random, int threads);
  /// A stride is a few Metropolis steps in one chart. Returns about how many times they forgot their start.
  double stride(const Target& target, Values& values, int count, double power, Random& random) const;
  /// A chart's density at these values, whose coordinates in it are given, times its atlas's odds.
  [[nodiscard]] double log_share(const Space& space, std::size_t atlas, std::size_t warp, const Values& values,
                                 const Eigen::VectorXd& coordinates) const;
  /// The one with the chart whose density is highest there, and the log of that.
  [[nodiscard]] std::pair<std::size_t, double> best_atlas(const Space& space, const Values& values) const;
  /// The log of the guessed posterior over the density of the chart that suits these values best.
  [[nodiscard]] double surprise(const Target& target, const Values& values) const;

  std::vector<Surrogate> surrogates_;
  std::vector<Atlas> atlases_;  ///< the basins', and then the scouts'
  std::vector<double> odds_;    ///< of choosing each, as a running sum
  int strides_ = 4;
  double ceiling_ = 0;  ///< of a guess: a little above the highest log posterior that was seen
};

}  // namespace aerofuse::mcmc
