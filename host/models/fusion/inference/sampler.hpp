#pragma once

#include "mcmc/sampler.hpp"
#include "models/fusion/inference/prepared_data.hpp"
#include "models/fusion/inference/traces.hpp"
#include "models/model.hpp"

namespace aerofuse::models::fusion {

class Sampler final : public mcmc::Sampler {
 public:
  /// Predictions at some of `traced` are judged for convergence, in the given role.
  Sampler(std::shared_ptr<PreparedData> prepared, const Settings& settings, const std::vector<Reading>& traced,
          mcmc::Role role);

  [[nodiscard]] std::vector<mcmc::Block> blocks() const override;
  [[nodiscard]] mcmc::Priors priors() const override;
  [[nodiscard]] int lanes() const override { return 1; }
  /// The annealing at the start is their warm-up.
  [[nodiscard]] int default_warmup() const override { return 0; }
  [[nodiscard]] std::string quicker_way() const override;
  void start() override;
  [[nodiscard]] double share_of_start() const override;
  [[nodiscard]] bool must_restart() const override { return !started_; }
  [[nodiscard]] long settled_iterations() const override { return pools_.settled_draws(); }
  void transition(int chain, const mcmc::Iteration& iteration) override;
  void tune(int /*done*/, int /*warmup*/) override {}
  void current_draw(int chain, std::span<double> row) const override;
  void archive(Archive& archive) override;

  /// Saves or restores the scaling alone, which is all that predictions need.
  void archive_scaling(Archive& archive);
  [[nodiscard]] const Priors& own_priors() const { return priors_; }

  /// `count` draws, evenly spaced by their weights.
  [[nodiscard]] States states(const mcmc::Draws& draws, std::span<const double> weights, int count) const;

 private:
  [[nodiscard]] mcmc::Target target_of(const Likelihood& likelihood) const;
  [[nodiscard]] Priors chosen_priors() const;
  void bind();

  std::shared_ptr<PreparedData> prepared_;
  Structure structure_;
  mcmc::Priors given_;
  bool bounds_rhos_;
  Priors priors_;
  Traces traces_;
  mcmc::Fidelity fidelity_;
  mcmc::Target target_;

  mcmc::PoolSampler pools_;
  bool started_ = false;
  std::atomic<double> pilot_share_ = 0;
  std::atomic<double> training_share_ = 0;
  Random random_;
  std::vector<std::vector<double>> rows_;
};

}  // namespace aerofuse::models::fusion
