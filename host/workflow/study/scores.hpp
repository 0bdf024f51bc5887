#pragma once

#include <array>
#include <span>
#include <string>
#include <vector>

#include "models/model.hpp"

namespace aerofuse::workflow {

struct Scored {
  double value;
  models::Predictive predictive;
};

/// In the data's units. Those that need an interval are NaN for a method without one.
struct Scores {
  std::size_t count = 0;
  double rmse = NAN;
  double mae = NAN;
  double bias = NAN;
  double crps = NAN;
  double r2 = NAN;
  double coverage = NAN;
  double interval_length = NAN;
  // As shares, with p a prediction and o a reading.
  double nmb = NAN;  ///< sum(p - o) / sum(o)
  double nme = NAN;  ///< sum(|p - o|) / sum(o)
  double fb = NAN;   ///< the mean of 2 (p - o) / (p + o), where p + o is positive
};

/// The prediction's probability of a lower reading, given that it is not an exact zero. It is uniform if predictions
/// are calibrated. NaN without an interval, or for a reading that the model's scale cannot hold.
double probability_below(const models::Predictive& predictive, double value);

Scores scores_of(std::span<const Scored> rows, double level);

struct Difference {
  const char* score;
  double value;
  double standard_error;
};

/// `rows` less `best`, in RMSE, MAE and CRPS. The errors are by the jackknife over `clusters`, because the readings
/// of one site err alike.
std::array<Difference, 3> differences_from(std::span<const Scored> rows, std::span<const Scored> best,
                                           std::span<const int> clusters);

}  // namespace aerofuse::workflow
