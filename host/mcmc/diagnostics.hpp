#pragma once

// Vehtari, Gelman, Simpson, Carpenter and Bürkner (2021), as R's `posterior` package computes them.

#include <span>

namespace aerofuse::mcmc {

/// The draws of one quantity, chain after chain.
struct Series {
  std::span<const double> values;
  int chains;
};

/// Each is NaN where the draws are too few, or constant.
struct Convergence {
  double r_hat;
  double ess_bulk;
  double ess_tail;
};

struct Summary {
  double mean;
  double sd;
  double lower;  ///< the 2.5% quantile
  double median;
  double upper;
  double mcse_mean;
  Convergence convergence;
};

Summary summarise(Series series);

}  // namespace aerofuse::mcmc
