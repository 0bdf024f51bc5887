#pragma once

#include "models/fusion/prediction/prediction.hpp"
#include "models/fusion/prediction/prior_draw.hpp"

namespace aerofuse::models::fusion {

struct JointDraw {
  std::vector<PriorDraw> prior;  ///< one, once it is drawn
  Expansion correction;          ///< with the prior's coefficients and day effects added in
  /// The terms that are each site's alone, given the readings. Only a draw for points has them.
  Eigen::VectorXf white;
  Eigen::MatrixXf own;  ///< (site, step)
};

/// By Matheron's rule: a draw from the prior, plus the kriging of what it misses at the readings.
JointDraw draw_one(const Fitted& fitted, const Posterior& posterior, const Values& values, Random random,
                   bool for_points);

}  // namespace aerofuse::models::fusion
