#pragma once

// The terms of universal kriging's regression: the proxy, on the readings' scale, and the covariates.

#include "core/transform.hpp"
#include "data/readings.hpp"

namespace aerofuse::models::baselines {

/// Each term is standardised over the readings, and is 0 where it is missing. Those that do not vary are left out.
class Drift {
 public:
  /// It has no terms.
  Drift() = default;
  /// The problem must outlive this.
  Drift(const Problem& problem, const std::vector<Reading>& readings, Transform transform);

  [[nodiscard]] std::vector<double> at(const Reading& reading) const;
  [[nodiscard]] std::vector<double> in_cell(int step, int cell) const;

 private:
  struct Term {
    int feature;  ///< -1 for the proxy
    Transform transform = Transform::none;
    double centre = 0;
    double sd = 1;

    [[nodiscard]] double of(double value) const;
  };

  [[nodiscard]] double value_at(const Term& term, const Reading& reading) const {
    return term.feature < 0 ? problem_->proxy_at(reading) : reading.features[term.feature];
  }

  const Problem* problem_ = nullptr;
  std::vector<Term> terms_;
};

}  // namespace aerofuse::models::baselines
