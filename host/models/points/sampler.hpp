#pragma once

#include "mcmc/thinned.hpp"
#include "models/points/submodel.hpp"

namespace aerofuse::models {

/// Runs all of a point model's submodels as one sampler, and keeps thinned states of each.
class SubmodelSampler final : public mcmc::Sampler {
 public:
  /// `earlier` has the submodels of a fit that differed only in its priors, or is null. The traced places have `role`.
  SubmodelSampler(std::shared_ptr<Assembly> assembly, std::shared_ptr<Assembly> earlier, const Settings& settings,
                  int threads, mcmc::Role role, bool judged_by_predictions);

  [[nodiscard]] std::vector<mcmc::Block> blocks() const override { return blocks_; }
  [[nodiscard]] mcmc::Priors priors() const override { return priors_; }
  [[nodiscard]] int lanes() const override { return static_cast<int>(streams_[0].size()); }
  [[nodiscard]] int default_warmup() const override {
    return warm_ ? std::max(20, assembly_->warmup / 30 * 10) : assembly_->warmup;
  }
  [[nodiscard]] bool judged_by_predictions() const override { return judged_by_predictions_; }
  [[nodiscard]] std::string quicker_way() const override { return assembly_->quicker_way + Sampler::quicker_way(); }
  [[nodiscard]] bool warm() const { return warm_; }

  void start() override;
  void transition(int chain, const mcmc::Iteration& iteration) override;
  void tune(int done, int warmup) override;
  void current_draw(int chain, std::span<double> row) const override;
  void archive(Archive& archive) override;

  /// By submodel, and then by chain.
  std::vector<std::vector<mcmc::Thinned<State>>> states;

 private:
  void lay_out_parameters(bool by_step);

  std::shared_ptr<Assembly> assembly_;
  std::shared_ptr<Assembly> earlier_;
  bool warm_;
  bool judged_by_predictions_;
  int threads_;
  std::vector<std::vector<Random>> streams_;  ///< by submodel, and then by chain
  std::vector<mcmc::Block> blocks_;
  mcmc::Priors priors_;
  std::vector<std::vector<int>> columns_;  ///< of each submodel's values
  std::vector<int> kept_;                  ///< by chain: the latest draw's index
};

}  // namespace aerofuse::models
