#pragma once

#include "models/fusion/prediction.hpp"
#include "models/fusion/prior_draw.hpp"

namespace aerofuse::models::fusion {

struct JointDraw {
  std::vector<PriorDraw> prior;  ///< one, once it is drawn
  Expansion correction;          ///< with the prior's coefficients and day effects added in
};

/// By Matheron's rule: a draw from the prior, plus the kriging of what it misses at the readings.
JointDraw draw_one(const Fitted& fitted, const Posterior& posterior, const Values& values, Random random);

}  // namespace aerofuse::models::fusion
