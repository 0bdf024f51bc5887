#include "backend/predictor.hpp"

#include <numeric>

namespace aerofuse::backend {

Preconditioner::Preconditioner(const VecchiaPattern& pattern, std::vector<float> factor, std::vector<double> covariance,
                               int its_side)
    : weights(std::move(factor)),
      first_use(pattern.rows() + 1),
      effects_covariance(std::move(covariance)),
      side(its_side) {
  for (const int member : pattern.members) first_use[member + 1] += member >= 0 ? 1 : 0;
  std::partial_sum(first_use.begin(), first_use.end(), first_use.begin());
  uses.resize(first_use.back());
  std::vector<int> next = first_use;
  for (int row = 0, at = 0; row < pattern.rows(); ++row) {
    for (const int end = at + pattern.width; at < end; ++at) {
      if (pattern.members[at] >= 0) uses[next[pattern.members[at]]++] = {row, weights[at]};
    }
  }
}

}  // namespace aerofuse::backend
