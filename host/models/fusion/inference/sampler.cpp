#include "models/fusion/inference/sampler.hpp"

namespace aerofuse::models::fusion {
namespace {

/// A narrow prior that keeps the long field well under its own range may hand its work to the short one.
std::optional<Values> with_fields_swapped(Values values, const Priors& priors) {
  const mcmc::Prior& prior = priors.table[long_range].prior;
  const double range = prior.start_near(values[long_range]);
  if (range > 0.6 * values[long_range]) return {};
  for (const auto& [one, other] : {std::pair{long_sd, short_sd}, {long_rho, short_rho}, {site_long_sd, site_short_sd}})
    std::swap(values[one], values[other]);
  values[short_range] = std::exchange(values[long_range], range);
  return values;
}

}  // namespace

Sampler::Sampler(std::shared_ptr<PreparedData> prepared, const Settings& settings, const std::vector<Reading>& traced,
                 mcmc::Role role)
    : prepared_(std::move(prepared)),
      structure_(prepared_->design->structure()),
      priors_(mcmc::with_priors(prepared_->network.parameters(), settings.priors), structure_),
      traces_(traced, *prepared_->features, role),
      is_fold_(role == mcmc::Role::target),
      pools_(settings.sampling.chains, settings.sampling.seed, prepared_->machine.threads),
      random_(settings.sampling.seed, settings.sampling.chains + 1, Purpose::host),
      rows_(settings.sampling.chains) {}

std::vector<mcmc::Block> Sampler::blocks() const {
  const Terms& terms = prepared_->design->terms;
  std::vector<mcmc::Block> blocks;
  const auto add = [&](int slot) {
    if (structure_.uses(slot))
      blocks.push_back({.name = priors_.table[slot].name, .fixed = priors_.table[slot].prior.fixed()});
  };
  const auto add_terms = [&](const std::string& name, Index first, Index end, bool fixed) {
    mcmc::Dimension dimension{name + "_term", static_cast<int>(end - first)};
    for (Index term = first; term < end; ++term)
      dimension.labels.push_back(prepared_->features->name(terms.feature_of(term)));
    if (first < end) blocks.push_back({.name = name, .dimensions = {dimension}, .fixed = fixed});
  };
  for (int slot = 0; slot <= intercept; ++slot) add(slot);
  add_terms("between", 1, terms.lasting(), false);
  add(proxy_slope);
  add_terms("beta", terms.lasting() + (terms.has_proxy() ? 1 : 0), terms.count(), priors_.table[beta].prior.fixed());
  blocks.push_back(traces_.block(priors_));
  for (const char* name : {"lp", "log_weight", "pool_efficiency", "peak"})
    blocks.push_back({.name = name, .role = mcmc::Role::statistic, .since_format = 2});
  return blocks;
}

mcmc::Priors Sampler::priors() const {
  mcmc::Priors named;
  for (const mcmc::Block& block : blocks()) {
    const auto found = std::ranges::find(priors_.table, block.name, &mcmc::Parameter::name);
    if (found != priors_.table.end()) named[block.name] = found->prior;
  }
  return named;
}

std::string Sampler::quicker_way() const {
  return "The time grows with the readings and the sites that the parameters are learned from. Fewer "
         "--learning-readings or --learning-sites, or a lower --target-ess, would be quicker.";
}

void Sampler::bind() {
  target_ = prepared_->likelihood().target(priors_);
  traces_.bind(*prepared_->design);
  started_ = true;
}

void Sampler::start() {
  PreparedData& shared = *prepared_;
  if (shared.experience.saved_modes.empty()) {
    std::optional<Scaling> given;
    if (shared.scaled || shared.power) given = shared.scaled ? shared.design->scaling : Scaling{*shared.power};
    Pilot pilot = shared.pilot(given, [&](double share) { pilot_share_ = share; });
    shared.set_scaling(pilot.scaling);
    shared.experience.saved_modes = std::move(pilot.saved_modes);
  }
  pilot_share_ = 1;
  bind();
  mcmc::Experience experience = shared.experience;
  for (mcmc::TrainingPoint& training_point : experience.training_points)
    training_point.at.log_likelihood = shared.likelihood().regression(priors_, training_point.at).log_likelihood();
  const auto is_swapped = [](const mcmc::SavedMode& one) {
    return one.values[short_range] > one.values[long_range] / 2;
  };
  if (structure_.uses(long_range) && std::ranges::none_of(experience.saved_modes, is_swapped)) {
    if (const auto guess = with_fields_swapped(experience.saved_modes[0].values, priors_))
      experience.saved_modes.emplace_back(*guess);
  }
  // A fold is judged on its predictions, and so needs few draws.
  pools_.start(target_, std::move(experience), is_fold_ ? 0.2 : 0.45, training_share_);
  require_definite(shared.likelihood().regression(priors_, pools_.draw(0).at));
  shared.experience = pools_.experience();
}

double Sampler::share_of_start() const { return 0.3 * pilot_share_ + 0.7 * training_share_; }

void Sampler::transition(int chain, const mcmc::Iteration& iteration) {
  if (chain == 0 && pools_.advance(target_)) prepared_->experience = pools_.experience();
  if (iteration.kept < 0) return;
  const mcmc::PoolDraw& draw = pools_.draw(chain);
  const Regression regression = prepared_->likelihood().regression(priors_, draw.at);
  std::vector<double>& row = rows_[chain];
  row.clear();
  for (int slot = 0; slot < slot_count; ++slot) {
    if (structure_.uses(slot)) row.push_back(draw.at.values[slot]);
  }
  for (const double coefficient : regression.draw(random_)) row.push_back(coefficient);
  traces_.append(draw.at.values, regression.mean(), random_, row);
  row.insert(row.end(), {target_.log_posterior(draw.at), draw.log_weight, draw.efficiency, 1.0 * draw.basin});
}

void Sampler::current_draw(int chain, std::span<double> row) const { std::ranges::copy(rows_[chain], row.begin()); }

void Sampler::archive_scaling(Archive& archive) {
  Scaling scaling = prepared_->design->scaling;
  archive(scaling);
  if (archive.restoring()) prepared_->set_scaling(scaling);
}

// What follows the scaling in format 1 is the state of another sampler. In format 2 it is of another likelihood, if any
// reading is suspect or there is one site. Nothing comes after it, so it is left unread.
void Sampler::archive(Archive& archive) {
  archive_scaling(archive);
  const bool was_alike = prepared_->network.departures.empty() && structure_.several_sites;
  if (archive.version() > (was_alike ? 1 : 2)) archive(started_);
  if (started_) archive(pools_, random_);
  if (started_ && archive.restoring()) bind();
}

std::vector<Values> Sampler::states(const mcmc::Draws& draws, std::span<const double> weights, int count) const {
  const auto total = static_cast<std::size_t>(draws.count()) * draws.chains();
  std::vector<std::size_t> chosen;
  double passed = 0;
  for (std::size_t draw = 0; draw < total; ++draw) {
    passed += weights.empty() ? 1 / static_cast<double>(total) : weights[draw];
    while (static_cast<double>(chosen.size()) + 0.5 < passed * count) chosen.push_back(draw);
  }
  std::vector<Values> states(chosen.size(), priors_.space.start());
  for (const int slot : priors_.space.free()) {
    const std::vector<double> column = draws.column(priors_.table[slot].name);
    for (std::size_t k = 0; k < chosen.size(); ++k)
      states[k][slot] = count == 1 ? mcmc::moments_of(column, weights).mean : column[chosen[k]];
  }
  return states;
}

}  // namespace aerofuse::models::fusion
