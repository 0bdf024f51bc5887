#pragma once

// A cheap likeness of a costly posterior, fitted to a few hundred of its values. Many Metropolis steps on the likeness
// make one proposal for the posterior itself, which then corrects it (Liu's surrogate transitions). So a poor fit costs
// time, and never accuracy.

#include <optional>

#include "mcmc/peak.hpp"
#include "mcmc/proposal.hpp"

namespace aerofuse::mcmc {

/// What is cheap to know of a position.
struct Sketch {
  double log_prior;
  /// The log variances of some contrasts of the data. A Gaussian likelihood depends on the position through such
  /// quantities, and is far simpler in them than in the position, where its ridges are thin and curved.
  Eigen::VectorXd effects;
  /// Each coordinate on the scale in which the likelihood stays smooth at its bounds, as a variance is at zero.
  Eigen::VectorXd natural;
};
using Sketcher = std::function<Sketch(const Eigen::VectorXd& position)>;

/// The prior, times the likelihoods of the contrasts, times a bounded correction. The correction is a quadratic in the
/// scores: the changes of position that would have the same effects, if those were linear in it. It has a slope in
/// each tail of each coordinate too.
class Surrogate {
 public:
  Surrogate() = default;
  /// At first it is narrower than the peak's Gaussian. `counts` guesses how many independent
  /// contrasts of each kind the data hold. A proposal takes about so many `steps`.
  Surrogate(const Peak& peak, const Sketcher& sketch, const Eigen::VectorXd& counts, int steps);

  /// The prior times a concave quadratic in the natural coordinates, which need far fewer values where data are many.
  /// The sketches must have no effects, and each natural coordinate may depend on the whole position. Empty if they do
  /// not fix it.
  static std::optional<Surrogate> quadratic(const Peak& peak, const Sketcher& sketch, int steps);
  [[nodiscard]] Eigen::Index size() const { return centre_.size(); }
  [[nodiscard]] bool is_quadratic() const { return weights_.size() == 0; }

  /// Draws from the likeness and refits it, in rounds, until it foresees the posterior well. Returns whether it came
  /// to.
  bool train(const LogDensities& log_densities, const Sketcher& sketch, Random& random, int most_rounds);
  Proposal::Move operator()(const Eigen::VectorXd& from, const Sketcher& sketch, Random& random) const;
  void archive(Archive& archive);

 private:
  struct Point {
    Eigen::VectorXd position;
    double log_prior;
    Eigen::VectorXd falling;  ///< log likelihoods, which can only fall away from the data
    Eigen::VectorXd scores;
    double height;
  };

  Surrogate(const Peak& peak, int steps);

  void centre_on(const Eigen::VectorXd& position, const Sketcher& sketch);
  void whiten_scores(const Eigen::MatrixXd& covariance);
  /// Returns the draws from which it learned.
  Eigen::MatrixXd learn_proposal(const Sketcher& sketch, Random& random);
  /// Enough values about the peak to fix a quadratic.
  std::vector<Point> survey(const LogDensities& log_densities, const Sketcher& sketch, Random& random) const;
  /// Draws to evaluate. The later half are much too wide, or tethered far out along one coordinate.
  Eigen::MatrixXd explore(const Sketcher& sketch, Random& random) const;
  [[nodiscard]] Eigen::VectorXd standardised(const Eigen::VectorXd& position) const;
  [[nodiscard]] Point point_at(Eigen::VectorXd position, const Sketcher& sketch) const;
  /// On the likeness raised to `power`. Returns the share of the steps that were taken.
  double wander(Point& point, const Sketcher& sketch, double power, int steps, Random& random) const;
  /// The points hold the posterior's own heights. `visited` are draws from the likeness.
  void rescore(std::vector<Point>& points, Eigen::MatrixXd visited, const Sketcher& sketch);
  void fit(const std::vector<Point>& points);
  void fit_quadratic(const std::vector<Point>& points);

  Eigen::VectorXd centre_;  ///< the highest point so far
  Eigen::VectorXd origin_;  ///< its effects, and then its natural coordinates
  Eigen::MatrixXd to_scores_;
  Eigen::VectorXd middle_;  ///< the mean of the likeness
  Eigen::VectorXd spread_;  ///< and its standard deviations
  Eigen::VectorXd guessed_weights_;
  Eigen::VectorXd weights_;     ///< of `falling`; none is negative, so there are no false heights far from the fit
  Eigen::VectorXd correction_;  ///< the quadratic's coefficients
  double bound_ = 0;
  Proposal proposal_;
  int steps_ = 0;
};

}  // namespace aerofuse::mcmc
