#include "spatial/variogram.hpp"

#include <algorithm>
#include <cmath>
#include <limits>

namespace aerofuse::spatial {
namespace {

struct Bin {
  double pairs = 0;
  double distance = 0;
  double semivariance = 0;
};

struct Spread {
  double width = 0;  ///< of the box round all the points
  double variance = 0;
};

Spread spread_of(const std::vector<std::vector<Datum>>& days) {
  Point low{1e9, 1e9, 1e9};
  Point high{-1e9, -1e9, -1e9};
  double count = 0;
  double mean = 0;
  double squares = 0;
  for (const auto& day : days) {
    for (const Datum& datum : day) {
      for (int axis = 0; axis < 3; ++axis)
        std::tie(low[axis], high[axis]) =
            std::pair(std::min(low[axis], datum.point[axis]), std::max(high[axis], datum.point[axis]));
      const double deviation = datum.value - mean;
      mean += deviation / ++count;
      squares += deviation * (datum.value - mean);
    }
  }
  return {count > 0 ? distance(low, high) : 0, squares > 0 ? squares / count : 1e-12 * (1 + mean * mean)};
}

std::vector<Bin> pool_pairs(const std::vector<std::vector<Datum>>& days, double cutoff) {
  std::vector<Bin> bins(15);
  for (const auto& day : days) {
    for (std::size_t i = 0; i < day.size(); ++i) {
      for (std::size_t j = 0; j < i; ++j) {
        const double apart = distance(day[i].point, day[j].point);
        if (apart >= cutoff) continue;
        Bin& bin = bins[static_cast<std::size_t>(apart / cutoff * static_cast<double>(bins.size()))];
        bin.pairs += 1;
        bin.distance += (apart - bin.distance) / bin.pairs;
        bin.semivariance += (std::pow(day[i].value - day[j].value, 2) / 2 - bin.semivariance) / bin.pairs;
      }
    }
  }
  std::erase_if(bins, [](const Bin& bin) { return bin.semivariance == 0; });
  return bins;
}

}  // namespace

double Variogram::covariance(double distance) const { return sill * std::exp(-distance / range); }

Variogram fit_variogram(const std::vector<std::vector<Datum>>& days) {
  const Spread spread = spread_of(days);
  const std::vector<Bin> bins = pool_pairs(days, spread.width / 2);
  // Too few pairs to tell: half noise, and half a field as wide as the network.
  Variogram best{spread.variance / 2, spread.variance / 2, std::max(spread.width / 2, 10.0)};
  if (bins.size() < 3) return best;
  double least = std::numeric_limits<double>::infinity();
  for (int step = 0; step <= 80; ++step) {
    const double range = spread.width * std::pow(200.0, step / 80.0) / 100;
    for (int part = 0; part <= 50; ++part) {
      // The nugget's share runs from 0.1% to all, and Cressie's criterion, sum N (observed / model - 1)^2, gives the
      // scale.
      const double share = std::pow(10.0, -0.06 * part);
      double pairs = 0;
      double ratios = 0;
      double squares = 0;
      for (const Bin& bin : bins) {
        const double ratio = bin.semivariance / (1 - (1 - share) * std::exp(-bin.distance / range));
        pairs += bin.pairs;
        ratios += bin.pairs * ratio;
        squares += bin.pairs * ratio * ratio;
      }
      if (const double misfit = pairs - ratios * ratios / squares; misfit < least) {
        least = misfit;
        best = {share * squares / ratios, std::max(1 - share, 1e-6) * squares / ratios, range};
      }
    }
  }
  return best;
}

}  // namespace aerofuse::spatial
