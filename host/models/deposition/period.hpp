#pragma once

#include "models/deposition/moves.hpp"

namespace aerofuse::models::deposition {

class DepositionPeriod final : public Submodel {
 public:
  /// `rain_feature` holds the precipitation where predictions are wanted; without it, that counts as unknown.
  DepositionPeriod(int own_step, Posterior posterior, Machine machine, std::optional<int> rain_feature);

  [[nodiscard]] std::vector<Parameters> parameters() const override;
  void start(const std::vector<Random>& streams, const Submodel* earlier) override;
  void transition(int chain, bool warming_up) override;
  void tune(int done) override;
  [[nodiscard]] Values values(int chain) const override { return chains_[chain].values; }
  [[nodiscard]] Values traced_predictions(int chain) const override { return predictions_[chain]; }
  [[nodiscard]] State state(int chain) const override;
  [[nodiscard]] Index state_size() const override { return at_areal() + std::ssize(posterior_.areal.output); }
  void archive(Archive& archive, const std::vector<Random>& streams) override;
  [[nodiscard]] bool can_predict(const Places& place) const override { return place.cells[0] >= 0; }
  [[nodiscard]] int useful_draws(double /*places*/) const override { return 1000; }
  [[nodiscard]] PredictAt predictor(const Request& request) const override;

 private:
  // A state is the slots, delta, eta, b, X at the cells where it is imputed, and the areal field.
  [[nodiscard]] Index at_eta() const { return slot_count + posterior_.wet.size(); }
  [[nodiscard]] Index at_imputed() const { return at_eta() + 2 * posterior_.measured.size(); }
  [[nodiscard]] Index at_areal() const { return at_imputed() + std::ssize(posterior_.imputed_marks); }

  void make_chains(const std::vector<Random>& streams);
  void set_first_guess(Chain& chain) const;
  void iterate(Chain& chain, Phase phase);
  [[nodiscard]] double known_rain(const Places& places, Index place) const {
    return rain_feature_ ? places.features(place, *rain_feature_) : NAN;
  }
  [[nodiscard]] Values predict_traced(Chain& chain, const Matrix& rain_factor) const;
  [[nodiscard]] Planes predict(const Request& request, const Places& places) const;

  Posterior posterior_;
  Machine machine_;
  std::optional<int> rain_feature_;
  std::vector<Chain> chains_;
  std::vector<Values> predictions_;
};

}  // namespace aerofuse::models::deposition
