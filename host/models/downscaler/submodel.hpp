#pragma once

#include "models/downscaler/moves.hpp"

namespace aerofuse::models::downscaler {

constexpr const char* daily_effects_file = "daily_effects.csv";

/// What the outputs call things.
struct Names {
  std::string prefix;
  std::vector<Slot> slots;  ///< those that the structure has a use for
  std::vector<std::string> intercept_terms;
  std::vector<std::string> slope_terms;
};

/// A downscaler over all the days, with a proxy or without.
class Downscaler final : public Submodel {
 public:
  Downscaler(Posterior posterior, Names names, Values first_guess, Transform transform);

  [[nodiscard]] std::vector<Parameters> parameters() const override;
  void start(const std::vector<Random>& streams, const Submodel* earlier) override;
  void transition(int chain, bool warming_up) override;
  void tune(int done) override;
  [[nodiscard]] Values values(int chain) const override;
  [[nodiscard]] Values traced_predictions(int chain) const override { return predictions_[chain]; }
  [[nodiscard]] State state(int chain) const override;
  [[nodiscard]] Index state_size() const override {
    return at_.imputed + std::ssize(posterior_.design.response.censored);
  }
  void archive(Archive& archive, const std::vector<Random>& streams) override;
  [[nodiscard]] bool can_predict(const Places& place) const override;
  [[nodiscard]] int useful_draws(double places) const override { return places < 1e4 ? 4000 : 400; }
  [[nodiscard]] PredictAt predictor(const Request& request) const override;

  /// b0 and b1: each day's departure from the usual intercept and slope.
  [[nodiscard]] StepTable daily_effects(const std::vector<const State*>& states) const;

 private:
  class DailyPredictor;

  void make_chains(const std::vector<Random>& streams);
  void iterate(Chain& chain, Phase phase);
  [[nodiscard]] Values predict_traced(const Chain& chain, const Weights& weights) const;

  Posterior posterior_;
  Names names_;
  Values first_guess_;
  Transform transform_;
  /// Where each run of a state starts. The slots come first.
  struct {
    Index gamma, sites, days, imputed;
  } at_;
  std::vector<Chain> chains_;
  std::vector<Values> predictions_;
};

}  // namespace aerofuse::models::downscaler
