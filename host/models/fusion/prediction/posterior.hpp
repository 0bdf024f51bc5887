#pragma once

// The field given the readings. Its mean is exact: conjugate gradients solve the whole system, with Vecchia's factor
// only to speed them, so no choice of neighbours can leave a seam in a map.

#include "core/latent_law.hpp"
#include "models/fusion/likelihood/likelihood.hpp"
#include "models/fusion/prediction/far_field.hpp"
#include "models/fusion/prediction/local_events.hpp"
#include "models/fusion/prediction/patches.hpp"
#include "models/fusion/prediction/prior_draw.hpp"

namespace aerofuse::models::fusion {

/// What predictions need of one state.
struct Solved {
  backend::Expansion mean;
  std::vector<Eigen::MatrixXf> covariances;  ///< by patch: of any site effects, and then the coefficients
};

/// A design, and the states of its parameters that predictions mix. The arguments must outlive it.
class Fitted {
 public:
  /// Joint draws are spread over `for_draws`, or else are at the first state.
  Fitted(const Design& own, const Priors& own_priors, const Features& own_features, std::vector<State> own_states,
         runtime::Machine own_machine, double own_level, std::vector<Values> for_draws = {});

  /// By state. They are worked out at the first call, which must be on one thread.
  const std::vector<Solved>& solved() const;  // NOLINT(modernize-use-nodiscard)
  /// The mean over the states. Likewise on one thread.
  [[nodiscard]] RegionalEstimate at_readings() const;
  [[nodiscard]] const backend::Predictor& predictor() const { return machine.backend().predictor(); }
  [[nodiscard]] bool is_flat() const { return design.scaling.lift.km == 0; }
  /// From a mean and a variance on the standardised scale.
  [[nodiscard]] LatentLaw law(double mean, double variance) const {
    return {Transform::power, design.centre + design.sd * mean, design.sd * std::sqrt(std::max(variance, 0.0)), 0,
            design.scale};
  }

  const Design& design;
  const Priors& priors;
  const Features& features;
  std::vector<State> states;
  std::vector<Values> drawn_states;
  runtime::Machine machine;
  double level;
  Patches patches;
  std::vector<backend::Vector3> sites;
  Eigen::MatrixXf terms_of_rows;  ///< (term, row)
  std::shared_ptr<const backend::SumPlan> among_sites;
  std::shared_ptr<const backend::SparseRows> effects;
  // Neither adds anything until it is set.
  LocalEvents events{design};
  FarField far_field;

 private:
  mutable std::vector<Solved> solved_;
};

/// By Matheron's rule: a draw from the prior, plus the kriging of what it misses at the readings.
struct JointDraw {
  const Values* values = nullptr;
  std::unique_ptr<PriorDraw> prior;
  /// With the prior's coefficients added in, and for points its terms that are each site's alone.
  backend::Expansion correction;

  [[nodiscard]] StepFields fields(Steps steps, bool has_slopes, bool with_unit_field) const {
    return fields_of(&correction, prior.get(), steps, has_slopes, with_unit_field);
  }
};

/// Those from `first` to `end`, among `count` that are spread over the states.
std::vector<JointDraw> joint_draws(const Fitted& fitted, int first, int end, int count, std::uint32_t seed,
                                   bool for_points);

}  // namespace aerofuse::models::fusion
