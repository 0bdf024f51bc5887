#pragma once

// One period of kriging or melding.
//
//   reading = z(s) + N(0, sigma^2)                       z ~ GP(X beta, exp(-d / range) / inverse_sill)
//   cell    = a(cell) + b z(cell) + N(0, sigma_delta^2)  in melding alone
//
// z, beta and a are integrated out, which leaves three or five scalars for Metropolis steps. A cell's value is divided
// by b, so that it is a noisy reading of z(cell) like any other.

#include "models/kriging/parameters.hpp"
#include "models/points/submodel.hpp"

namespace aerofuse::models::kriging {

/// What all periods share.
struct Structure {
  Transform transform;
  std::vector<int> covariates;  ///< among the features
  std::vector<std::string> beta_names;
  std::vector<std::string> bias_names;  ///< none for kriging
  Matrix bias_terms;                    ///< (cell of the grid, term)
  std::vector<mcmc::Prior> priors;      ///< by slot
  std::vector<mcmc::Prior> beta;
  std::vector<mcmc::Prior> bias;
  Values first_guess;
  int periods = 1;
  int block_points = 1;
};

/// The readings, and then any cells.
struct Data {
  Locations locations;
  Response response;
  Index readings = 0;
  Matrix terms;  ///< of beta, and then of a
};

struct Chain {
  Random random;
  Values values;
  Vector coefficients;
  Vector response;  ///< with the censored readings as last imputed
  double log_likelihood = NAN;
  Matrix gram;
  Matrix traced_weights;  ///< k' C^-1 [X y] for each traced place
};

class KrigedPeriod final : public Submodel {
 public:
  KrigedPeriod(int own_step, std::shared_ptr<const Structure> structure, Data data, int chains);

  [[nodiscard]] std::vector<Parameters> parameters() const override;
  void start(const std::vector<Random>& streams, const Submodel* earlier) override;
  void transition(int chain, bool warming_up) override;
  void tune(int done) override { metropolis_.tune(done); }
  [[nodiscard]] Values values(int chain) const override;
  [[nodiscard]] Values traced_predictions(int chain) const override;
  [[nodiscard]] State state(int chain) const override;
  [[nodiscard]] Index state_size() const override;
  void archive(Archive& archive, const std::vector<Random>& streams) override;
  [[nodiscard]] bool can_predict(const Places& place) const override;
  [[nodiscard]] int useful_draws(double places) const override;
  [[nodiscard]] PredictAt predictor(const Request& request) const override;

  /// Puts a chain at these values.
  void place(Chain& chain, Values values) const;
  std::vector<Chain> chains;

 private:
  struct Evaluation {
    double log_likelihood = -HUGE_VAL;
    Matrix factor;    ///< of the covariance over the sill
    Matrix whitened;  ///< [X y]
    Matrix gram;
  };

  [[nodiscard]] Vector nuggets(const Values& values) const;
  /// [X y], with the cells' rows of a and y divided by b.
  [[nodiscard]] Matrix columns(const Values& values, const Vector& response) const;
  [[nodiscard]] Evaluation evaluate(const Values& values, const Vector& response) const;
  void adopt(Chain& chain, Evaluation evaluation) const;
  void impute(Chain& chain) const;

  std::shared_ptr<const Structure> structure_;
  Data data_;
  spatial::Correlations correlations_;
  CoefficientPrior prior_;
  mcmc::Metropolis metropolis_;
};

}  // namespace aerofuse::models::kriging
