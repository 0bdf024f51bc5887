#pragma once

#include <vector>

#include "spatial/neighbours.hpp"

namespace aerofuse::spatial {

struct Datum {
  Point point;
  double value;
  int place;                  ///< the same for data at the same point
  std::vector<double> drift;  ///< the terms of a regression, where there is one
};

/// gamma(d) = nugget + sill (1 - exp(-d / range))
struct Variogram {
  double nugget = 0;
  double sill = 1;
  double range = 100;

  [[nodiscard]] double covariance(double distance) const;
};

/// Pools the pairs within each day into 15 bins out to half the network's width, and fits by weighted least squares.
Variogram fit_variogram(const std::vector<std::vector<Datum>>& days);

}  // namespace aerofuse::spatial
