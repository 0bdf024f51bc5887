#include "models/points/sampler.hpp"

#include <algorithm>

#include "core/memory.hpp"
#include "core/parallel.hpp"

namespace aerofuse::models {

SubmodelSampler::SubmodelSampler(std::shared_ptr<Assembly> assembly, std::shared_ptr<Assembly> earlier,
                                 const Settings& settings, int threads, mcmc::Role role, bool judged_by_predictions)
    : assembly_(std::move(assembly)),
      earlier_(std::move(earlier)),
      warm_(earlier_ != nullptr),
      judged_by_predictions_(judged_by_predictions),
      threads_(threads),
      kept_(settings.sampling.chains) {
  double state_bytes = 0;
  int traced = 0;
  for (const auto& submodel : assembly_->submodels) {
    state_bytes += 4.0 * static_cast<double>(submodel->state_size());
    traced += static_cast<int>(submodel->traced.size());
    std::vector<Random>& streams = streams_.emplace_back();
    for (int chain = 0; chain < settings.sampling.chains; ++chain)
      streams.emplace_back(settings.sampling.seed, 256 * (streams_.size() - 1) + chain, Purpose::host);
  }
  const int capacity =
      std::max(static_cast<int>(std::clamp(16e6 / state_bytes, 400.0, 8000.0)), 2 * settings.save_draws);
  require_memory(state_bytes * capacity, available_memory(), "Keeping the latent values of these periods",
                 "this machine");
  states.assign(assembly_->submodels.size(),
                std::vector(settings.sampling.chains, mcmc::Thinned<State>(capacity / settings.sampling.chains + 1)));
  lay_out_parameters(assembly_->submodels.size() > 1 || assembly_->submodels[0]->step > 0);
  blocks_.push_back(mcmc::prediction_block(role, assembly_->submodels[0]->traced_scale, {"place", traced}));
}

/// Submodels of single steps have the same blocks, which are stacked along time.
void SubmodelSampler::lay_out_parameters(bool by_step) {
  const auto& submodels = assembly_->submodels;
  const bool stacked = by_step && submodels[0]->step >= 0;
  mcmc::Dimension time{"time", static_cast<int>(submodels.size())};
  std::vector<std::vector<Parameters>> all;
  for (const auto& submodel : submodels) {
    time.labels.push_back(std::to_string(submodel->step));
    all.push_back(submodel->parameters());
  }
  columns_.resize(submodels.size());
  int column = 0;
  for (std::size_t first = 0; first < (stacked ? 1 : submodels.size()); ++first) {
    for (std::size_t k = 0; k < all[first].size(); ++k) {
      mcmc::Block& block = blocks_.emplace_back(all[first][k].block);
      if (stacked) block.dimensions.insert(block.dimensions.begin(), time);
      std::vector<mcmc::Prior> priors;
      for (std::size_t submodel = first; submodel < (stacked ? submodels.size() : first + 1); ++submodel) {
        for (const mcmc::Prior& prior : all[submodel][k].priors) {
          priors.push_back(prior);
          columns_[submodel].push_back(column++);
        }
      }
      const bool alike =
          std::ranges::all_of(priors, [&](const mcmc::Prior& prior) { return prior.text() == priors[0].text(); });
      for (int element = 0; element < block.size(); ++element)
        priors_[alike ? block.name : block.element_name(element)] = priors[element];
    }
  }
}

void SubmodelSampler::start() {
  run_tasks(static_cast<int>(streams_.size()), threads_, [&](int submodel) {
    assembly_->submodels[submodel]->start(streams_[submodel], earlier_ ? earlier_->submodels[submodel].get() : nullptr);
  });
  earlier_.reset();
}

void SubmodelSampler::transition(int chain, const mcmc::Iteration& iteration) {
  kept_[chain] = iteration.kept;
  // The chains have a thread each already; the submodels share any that are left.
  run_tasks(static_cast<int>(streams_.size()), threads_ / lanes(), [&](int index) {
    Submodel& submodel = *assembly_->submodels[index];
    submodel.transition(chain, iteration.warming_up);
    if (iteration.kept >= 0) states[index][chain].offer(iteration.kept, [&] { return submodel.state(chain); });
  });
}

void SubmodelSampler::tune(int done, int /*warmup*/) {
  for (const auto& submodel : assembly_->submodels) submodel->tune(done);
}

void SubmodelSampler::current_draw(int chain, std::span<double> row) const {
  auto traced = row.end() - blocks_.back().size();
  Random dither(kept_[chain], chain, Purpose::sample);
  for (std::size_t submodel = 0; submodel < columns_.size(); ++submodel) {
    const Values values = assembly_->submodels[submodel]->values(chain);
    for (std::size_t i = 0; i < values.size(); ++i) row[columns_[submodel][i]] = values[i];
    // A prediction that is always the same, such as an exact zero, has converged. Ties would leave R-hat undefined.
    for (const double value : assembly_->submodels[submodel]->traced_predictions(chain))
      *traced++ = value + (1e-12 * std::abs(value) + 1e-30) * dither.normal();
  }
}

void SubmodelSampler::archive(Archive& archive) {
  for (std::size_t submodel = 0; submodel < streams_.size(); ++submodel)
    assembly_->submodels[submodel]->archive(archive, streams_[submodel]);
  archive(states);
}

}  // namespace aerofuse::models
