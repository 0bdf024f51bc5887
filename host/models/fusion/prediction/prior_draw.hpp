#pragma once

// A draw of the spatial terms from their prior, as sums of random waves whose amplitudes are AR(1) in time. Each draw
// has waves of its own, so over the draws the covariance is the model's exactly.

#include "core/random.hpp"
#include "models/fusion/likelihood/parameters.hpp"

namespace aerofuse::models::fusion {

/// The spatial terms at some places, as (place, step).
struct Layers {
  Eigen::VectorXf lasting;  ///< site(s), without the white term
  Eigen::MatrixXf level;    ///< long and short
  Eigen::MatrixXf slope;    ///< empty without a local slope
  Eigen::MatrixXf unit;     ///< a further field like `long`, of variance 1; empty unless asked for

  /// Adds a draw from the prior to its correction.
  void add(Layers prior) {
    lasting += prior.lasting;
    level += prior.level;
    if (prior.slope.size() > 0) slope += prior.slope;
    unit = std::move(prior.unit);
  }
};

/// Stationary AR(1) series, one in each row.
Eigen::MatrixXf autoregressions(Index count, Index steps, double sd, double rho, Random& random);

class PriorDraw {
 public:
  PriorDraw(const Values& values, const Location& origin, int steps, bool with_unit_field, Random& random);

  [[nodiscard]] Layers at(std::span<const Location> places, int first_step, int steps) const;

  Vector day;
  Vector slope;

 private:
  struct Waves {
    Waves(const Location& origin, double range, Random& random);
    /// Weighted cosines and sines, as (place, wave).
    [[nodiscard]] Eigen::MatrixXf at(std::span<const Location> places) const;

    backend::Waves waves;
  };

  Waves long_waves_;
  Waves short_waves_;
  // The amplitudes, as (wave, step).
  Eigen::MatrixXf site_long_;
  Eigen::MatrixXf site_short_;
  Eigen::MatrixXf long_;
  Eigen::MatrixXf short_;
  Eigen::MatrixXf local_slope_;
  Eigen::MatrixXf unit_;
};

}  // namespace aerofuse::models::fusion
