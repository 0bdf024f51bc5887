#pragma once

#include "models/speciated/moves.hpp"
#include "models/speciated/parameters.hpp"

namespace aerofuse::models::speciated {

/// Past this many places in a period, the dense factors are nearly all of the work.
constexpr Index many_places = 500;

struct Source {
  int network;
  int quantity;

  auto operator<=>(const Source&) const = default;
};

/// What all periods share.
struct Structure {
  bool proxy = true;
  std::vector<std::string> fields;  ///< the species, and "other"
  std::vector<Source> sources;
  std::vector<std::string> source_names;
  Priors priors;
  std::vector<double> levels;  ///< a typical concentration and spread of each field, for the starts
  std::vector<double> spreads;
  /// Whether there is room to hold them between iterations. That saves time, and changes no draw.
  bool keeps_precisions = false;

  /// A field's proxy, from the features: the model's total, and then its species.
  [[nodiscard]] Eigen::VectorXf proxy_of(const Eigen::MatrixXf& features, int field) const;
};

class SpeciatedPeriod final : public Submodel {
 public:
  SpeciatedPeriod(int own_step, std::shared_ptr<const Structure> structure, const std::vector<Reading>& readings);

  [[nodiscard]] std::vector<Parameters> parameters() const override;
  void start(const std::vector<Random>& streams, const Submodel* earlier) override;
  void transition(int chain, bool warming_up) override;
  void tune(int done) override;
  [[nodiscard]] Values values(int chain) const override;
  [[nodiscard]] Values traced_predictions(int chain) const override { return predictions_[chain]; }
  [[nodiscard]] State state(int chain) const override;
  [[nodiscard]] Index state_size() const override { return at_processes() + posterior_.proxies.size(); }
  void archive(Archive& archive, const std::vector<Random>& streams) override;
  [[nodiscard]] bool can_predict(const Places& place) const override {
    return !structure_->proxy || place.features.allFinite();
  }
  [[nodiscard]] int useful_draws(double /*places*/) const override { return 1000; }
  [[nodiscard]] PredictAt predictor(const Request& request) const override;
  [[nodiscard]] double noise(const State& state, int quantity, int network) const override;

 private:
  // A state is the coefficients, sigma2, the ranges, tau2, the coupling, and each field's own process.
  [[nodiscard]] Index at_errors() const { return 4 * Index{posterior_.fields()}; }
  [[nodiscard]] Index at_processes() const { return at_errors() + std::ssize(structure_->sources) + 1; }
  /// The leader comes before the follower.
  [[nodiscard]] std::vector<int> field_order() const;
  [[nodiscard]] Chain first_guess(const Random& stream) const;
  [[nodiscard]] Values predict_traced(const Precisions& precisions, Chain& chain) const;
  [[nodiscard]] Planes predict(const Request& request, const Places& places) const;

  std::shared_ptr<const Structure> structure_;
  Posterior posterior_;
  std::vector<Chain> chains_;
  std::vector<Values> predictions_;
  std::vector<Precisions> precisions_;  ///< by chain; empty where they are not kept
};

}  // namespace aerofuse::models::speciated
