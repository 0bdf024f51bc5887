#pragma once

// The coefficients of y = X beta + e, under independent normal or fixed priors. All that matters of the data is
// gram = [X y]' P [X y], where P is the precision of e.

#include <string>
#include <vector>

#include "core/random.hpp"
#include "mcmc/linear.hpp"
#include "mcmc/prior.hpp"
#include "spatial/dense.hpp"

namespace aerofuse::models {

using spatial::Index;
using spatial::Matrix;
using spatial::Vector;

class Regression {
 public:
  explicit Regression(std::vector<mcmc::Prior> priors = {});

  [[nodiscard]] const std::vector<mcmc::Prior>& priors() const { return priors_; }
  /// The log of the integral of exp(-e' P e / 2) over the prior, up to a constant; minus infinity if it is singular.
  [[nodiscard]] double log_marginal(const Matrix& gram) const;
  [[nodiscard]] Vector mean(const Matrix& gram) const;
  [[nodiscard]] Vector draw(const Matrix& gram, Random& random) const;

 private:
  /// The free coefficients are the prior's mean plus L'^-1 (whitened + noise).
  struct Solved {
    Matrix factor;
    Vector whitened;
    double squares = 0;  ///< of the residuals at the prior's mean
    bool definite = false;
  };
  [[nodiscard]] Solved solve(const Matrix& gram) const;
  [[nodiscard]] Vector from_whitened(Solved solved) const;

  std::vector<mcmc::Prior> priors_;
  std::vector<int> free_;
  Vector centre_;  ///< the prior's mean, then -1
};

/// [columns last]
Matrix beside(const Matrix& columns, const Vector& last);

/// Normal priors so wide beside the data that they are flat, in whatever units. The first column is the constant.
std::vector<mcmc::Prior> flat_priors(const Matrix& design, double size_of_response);

/// Refuses a column that is constant, or that those before it explain, by its name. The first is the constant.
void require_independent(const Matrix& design, const std::vector<std::string>& names);

}  // namespace aerofuse::models
