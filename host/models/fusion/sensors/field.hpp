#pragma once

// The sensors' own field, from the same model fitted to them alone. It goes into the monitors' model as features, so
// the monitors decide how far to trust it. As more readings, the sensors would outvote them on every parameter.

#include "models/fusion/prediction/posterior.hpp"
#include "models/fusion/screening/screening.hpp"

namespace aerofuse::models::fusion {

/// All that is learned of the sensors.
struct SensorState {
  Screened screened;
  Scaling scaling;
  Values values;

  void archive(Archive& archive) { archive(screened.ignored, scaling, values); }
};

class SensorField final : public DerivedFeatures {
 public:
  /// The problem must outlive this. It learns what is not `stored`. As a proxy the field is in the sensors' units, and
  /// as a covariate on their model's scale.
  SensorField(const Problem& problem, const Machine& machine, bool is_proxy, bool trusts_all,
              std::optional<SensorState> stored, const std::function<void(double)>& tell);

  [[nodiscard]] std::vector<std::string> names() const override;
  [[nodiscard]] std::vector<Filled> at(std::span<const Reading> rows) const override;
  void prepare_cells() const override;
  [[nodiscard]] Filled in_cell(int step, std::size_t cell, int feature) const override {
    return feature_at(cells_, static_cast<Index>(cell), step, feature);
  }

  [[nodiscard]] const SensorState& state() const { return state_; }
  /// Of the readings that have weight.
  [[nodiscard]] const Network& network() const { return *network_; }
  /// How many times as high a sensor reads in humid air as in dry; NaN if there is no humidity to tell by.
  [[nodiscard]] double growth(double dry_percent, double humid_percent) const;

  /// On the sensors' standardised scale.
  struct Samples {
    Eigen::ArrayXXf means;      ///< (step, place)
    Eigen::ArrayXXf variances;  ///< likewise
    Eigen::ArrayXf usual;       ///< by place
  };
  [[nodiscard]] Samples sample(const Locations& places) const;

 private:
  void learn(const Machine& machine);
  [[nodiscard]] Filled feature_at(const Samples& samples, Index place, int step, int feature) const;

  const Problem& problem_;
  bool is_proxy_;
  Problem own_;
  std::unique_ptr<Features> humidity_;
  SensorState state_;
  std::unique_ptr<Network> network_;
  std::unique_ptr<Design> design_;
  std::unique_ptr<Priors> priors_;
  std::unique_ptr<Fitted> fitted_;
  std::vector<double> known_variances_;  ///< by step: nine tenths of the monitors have no more of the field's
  mutable Samples cells_;
};

}  // namespace aerofuse::models::fusion
