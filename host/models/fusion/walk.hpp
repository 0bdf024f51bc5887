#pragma once

// The sampler's moves, which are all Metropolis steps.

#include "mcmc/surrogate.hpp"
#include "models/fusion/pilot.hpp"

namespace aerofuse::models::fusion {

struct Chain {
  Random random;
  Vector position;
  /// Of the position. Empty until the chain next moves, after a start or a restore.
  std::optional<std::pair<DailyEvidence, Evidence>> evidence;
};

enum class Move : std::uint8_t {
  daily,   ///< the daily slots, from a t
  site,    ///< the site slots, from a t
  guided,  ///< by many steps on a surrogate
};

class Walk {
 public:
  Walk() = default;
  /// Fewer degrees of freedom suit a posterior that is further from Gaussian.
  Walk(const mcmc::Peak& peak, const Priors& priors, double degrees_of_freedom, int chains);

  /// Fits the surrogate, which guided moves need.
  void train(const Workbench& bench, const Priors& priors, Random& random, int most_rounds);
  [[nodiscard]] bool guided_by_quadratic() const { return surrogate_.is_quadratic(); }
  /// A start about `spread` standard deviations from the peak.
  [[nodiscard]] Vector scatter(double spread, Random& random) const;
  /// Returns whether the chain moved.
  bool step(Move move, const Workbench& bench, const Priors& priors, int lane, Chain& chain) const;

  /// Chains may call these at once, in the warm-up.
  void count(int chain, Move move, bool accepted);
  void record(int chain, const Vector& position);
  /// Fits the proposals to the positions so far.
  void tune();
  void archive(Archive& archive);

 private:
  struct Log {
    std::vector<double> positions;
    std::vector<double> tried{0, 0, 0};
    std::vector<double> accepted{0, 0, 0};

    void archive(Archive& archive) { archive(positions, tried, accepted); }
  };

  void fit(const Vector& centre, const Matrix& covariance);
  [[nodiscard]] mcmc::Sketcher sketcher(const Design& design, const Priors& priors, bool quadratic) const;
  [[nodiscard]] bool nearly_gaussian() const { return degrees_of_freedom_ > 10; }
  [[nodiscard]] Index sites() const { return peak_.position.size() - dailies_; }

  mcmc::Peak peak_;
  Index dailies_ = 0;
  double degrees_of_freedom_ = 0;
  Vector centre_;
  Matrix covariance_;

  std::vector<double> steps_{1, 1};
  std::vector<mcmc::Proposal> proposals_;
  mcmc::Surrogate surrogate_;
  std::vector<Log> logs_;
};

}  // namespace aerofuse::models::fusion
