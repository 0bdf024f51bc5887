#include "models/points/sampler.hpp"

#include <algorithm>

#include "core/memory.hpp"
#include "core/parallel.hpp"

namespace aerofuse::models {

PartsSampler::PartsSampler(std::shared_ptr<Assembly> assembly, std::shared_ptr<Assembly> earlier,
                           const Options& options, int threads, mcmc::Role role)
    : assembly_(std::move(assembly)),
      earlier_(std::move(earlier)),
      warm_(earlier_ != nullptr),
      threads_(threads),
      kept_(options.chains) {
  double state_bytes = 0;
  int watched = 0;
  for (const auto& part : assembly_->parts) {
    state_bytes += 4.0 * static_cast<double>(part->state_size());
    watched += static_cast<int>(part->watched.size());
    std::vector<Random>& streams = streams_.emplace_back();
    for (int chain = 0; chain < options.chains; ++chain)
      streams.emplace_back(options.seed, 256 * (streams_.size() - 1) + chain, Purpose::host);
  }
  const int capacity =
      std::max(static_cast<int>(std::clamp(16e6 / state_bytes, 400.0, 8000.0)), 2 * options.save_draws.value_or(0));
  require_memory(state_bytes * capacity, available_memory(), "Keeping the latent values of these periods",
                 "this machine");
  states.assign(assembly_->parts.size(),
                std::vector(options.chains, mcmc::Thinned<State>(capacity / options.chains + 1)));
  lay_out_parameters(assembly_->parts.size() > 1 || assembly_->parts[0]->step > 0);
  blocks_.push_back({role == mcmc::Role::field ? "field" : "target", role, {{"place", watched}}});
}

/// Parts of single steps have the same blocks, which are stacked along time.
void PartsSampler::lay_out_parameters(bool by_step) {
  const auto& parts = assembly_->parts;
  const bool stacked = by_step && parts[0]->step >= 0;
  mcmc::Dimension time{"time", static_cast<int>(parts.size())};
  std::vector<std::vector<Parameters>> all;
  for (const auto& part : parts) {
    time.labels.push_back(std::to_string(part->step));
    all.push_back(part->parameters());
  }
  columns_.resize(parts.size());
  int column = 0;
  for (std::size_t first = 0; first < (stacked ? 1 : parts.size()); ++first) {
    for (std::size_t k = 0; k < all[first].size(); ++k) {
      mcmc::Block& block = blocks_.emplace_back(all[first][k].block);
      if (stacked) block.dimensions.insert(block.dimensions.begin(), time);
      std::vector<mcmc::Prior> priors;
      for (std::size_t part = first; part < (stacked ? parts.size() : first + 1); ++part) {
        for (const mcmc::Prior& prior : all[part][k].priors) {
          priors.push_back(prior);
          columns_[part].push_back(column++);
        }
      }
      const bool alike =
          std::ranges::all_of(priors, [&](const mcmc::Prior& prior) { return prior.text() == priors[0].text(); });
      for (int element = 0; element < block.size(); ++element)
        priors_[alike ? block.name : block.element_name(element)] = priors[element];
    }
  }
}

void PartsSampler::start() {
  run_tasks(static_cast<int>(streams_.size()), threads_, [&](int part) {
    assembly_->parts[part]->start(streams_[part], earlier_ ? earlier_->parts[part].get() : nullptr);
  });
  earlier_.reset();
}

void PartsSampler::transition(int chain, const mcmc::Iteration& iteration) {
  kept_[chain] = iteration.kept;
  // The chains have a thread each already; the parts share any that are left.
  run_tasks(static_cast<int>(streams_.size()), threads_ / lanes(), [&](int index) {
    Part& part = *assembly_->parts[index];
    part.transition(chain, iteration.warming_up);
    if (iteration.kept >= 0) states[index][chain].offer(iteration.kept, [&] { return part.state(chain); });
  });
}

void PartsSampler::tune(int done, int /*warmup*/) {
  for (const auto& part : assembly_->parts) part->tune(done);
}

void PartsSampler::current_draw(int chain, std::span<double> row) const {
  auto watched = row.end() - blocks_.back().size();
  Random dither(kept_[chain], chain, Purpose::sample);
  for (std::size_t part = 0; part < columns_.size(); ++part) {
    const Values values = assembly_->parts[part]->values(chain);
    for (std::size_t i = 0; i < values.size(); ++i) row[columns_[part][i]] = values[i];
    // A prediction that is always the same, such as an exact zero, has converged. Ties would leave R-hat undefined.
    for (const double value : assembly_->parts[part]->watch(chain))
      *watched++ = value + (1e-12 * std::abs(value) + 1e-30) * dither.normal();
  }
}

void PartsSampler::archive(Archive& archive) {
  for (std::size_t part = 0; part < streams_.size(); ++part) assembly_->parts[part]->archive(archive, streams_[part]);
  archive(states);
}

}  // namespace aerofuse::models
