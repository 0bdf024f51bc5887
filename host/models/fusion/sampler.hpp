#pragma once

#include "mcmc/sampler.hpp"
#include "models/fusion/walk.hpp"
#include "models/model.hpp"

namespace aerofuse::models::fusion {

/// What the fits of one set of readings share, whatever their priors.
struct Groundwork {
  std::shared_ptr<const Features> features;
  Network network;
  std::optional<double> power;  ///< if the user chose it
  std::optional<Pilot> pilot;
  std::optional<Network> part;  ///< from which the parameters are learned, where the sites are too many

  [[nodiscard]] const Network& learned() const { return part ? *part : network; }
};

class Sampler final : public mcmc::Sampler {
 public:
  /// Predictions at `traced` are judged for convergence, in the given role.
  Sampler(std::shared_ptr<Groundwork> groundwork, const Settings& settings, std::vector<Reading> traced,
          mcmc::Role role, Machine machine);

  [[nodiscard]] std::vector<mcmc::Block> blocks() const override;
  [[nodiscard]] mcmc::Priors priors() const override;
  [[nodiscard]] int lanes() const override { return std::min(machine_.threads, static_cast<int>(chains_.size())); }
  [[nodiscard]] int default_warmup() const override;
  [[nodiscard]] std::string quicker_way() const override;
  void start() override;
  void transition(int chain, const mcmc::Iteration& iteration) override;
  void tune(int /*done*/, int /*warmup*/) override { walk_.tune(); }
  void current_draw(int chain, std::span<double> row) const override;
  void archive(Archive& archive) override;

  /// Saves or restores the scaling alone, which is all that predictions need.
  void archive_scaling(Archive& archive);
  /// Before the start, its design has no scaling.
  [[nodiscard]] const Workbench& bench() const { return *bench_; }
  /// Of the sites from which the parameters are learned.
  [[nodiscard]] const Workbench& learner() const { return part_bench_ ? *part_bench_ : *bench_; }
  [[nodiscard]] const Priors& own_priors() const { return priors_; }
  /// `count` draws, evenly spaced by their weights; for a count of 1, their mean.
  [[nodiscard]] std::vector<Values> states(const mcmc::Draws& draws, std::span<const double> weights, int count) const;

 private:
  void rescale(const Scaling& scaling);
  /// The daily terms are drawn given the step's nearest readings alone, and the rest is at its mean.
  [[nodiscard]] std::vector<double> draw_traced(const Values& values, const DailyEvidence& daily, const Evidence& whole,
                                                Random& random) const;

  std::shared_ptr<Groundwork> groundwork_;
  Machine machine_;
  std::vector<Chain> chains_;
  std::unique_ptr<Workbench> bench_;
  std::unique_ptr<Workbench> part_bench_;
  Priors priors_;
  std::vector<Reading> traced_;
  std::vector<Filled> traced_features_;
  mcmc::Role role_;

  Walk walk_;
  std::vector<std::vector<double>> rows_;
};

}  // namespace aerofuse::models::fusion
