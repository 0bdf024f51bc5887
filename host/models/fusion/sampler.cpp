#include "models/fusion/sampler.hpp"

#include "core/operation.hpp"

namespace aerofuse::models::fusion {
namespace {

/// So many readings make the posterior all but Gaussian.
constexpr Index many_readings = 50'000;

std::vector<Chain> make_chains(const mcmc::SamplingSettings& settings) {
  std::vector<Chain> chains;
  chains.reserve(settings.chains);
  for (int chain = 0; chain < settings.chains; ++chain) chains.push_back({Random(settings.seed, chain, Purpose::host)});
  return chains;
}

}  // namespace

Sampler::Sampler(std::shared_ptr<Groundwork> groundwork, const Settings& settings, std::vector<Reading> traced,
                 mcmc::Role role, Machine machine)
    : groundwork_(std::move(groundwork)),
      machine_(std::move(machine)),
      chains_(make_chains(settings.sampling)),
      bench_(std::make_unique<Workbench>(Design(groundwork_->network, *groundwork_->features, {}), machine_, 0)),
      priors_(mcmc::with_priors(groundwork_->network.parameters(), settings.priors), bench_->design.structure()),
      traced_(std::move(traced)),
      traced_features_(groundwork_->features->at(traced_)),
      role_(role),

      rows_(chains_.size()) {}

std::vector<mcmc::Block> Sampler::blocks() const {
  const Terms& terms = bench_->design.terms;
  const Structure structure = bench_->design.structure();
  std::vector<mcmc::Block> blocks;
  const auto add = [&](int slot) {
    if (structure.uses(slot))
      blocks.push_back({.name = priors_.table[slot].name, .fixed = priors_.table[slot].prior.fixed()});
  };
  const auto add_terms = [&](const std::string& name, Index first, Index end, bool fixed) {
    mcmc::Dimension dimension{name + "_term", static_cast<int>(end - first)};
    for (Index term = first; term < end; ++term)
      dimension.labels.push_back(groundwork_->features->name(terms.feature_of(term)));
    if (first < end) blocks.push_back({.name = name, .dimensions = {dimension}, .fixed = fixed});
  };
  for (int slot = 0; slot <= intercept; ++slot) add(slot);
  add_terms("between", 1, terms.lasting(), false);
  add(proxy_slope);
  add_terms("beta", terms.lasting() + (terms.has_proxy() ? 1 : 0), terms.count(), priors_.table[beta].prior.fixed());
  blocks.push_back(mcmc::prediction_block(role_, Scale::data, {"place", static_cast<int>(traced_.size())}));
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

int Sampler::default_warmup() const {
  return groundwork_->learned().row_count() > many_readings || role_ == mcmc::Role::target ? 20 : 60;
}

std::string Sampler::quicker_way() const {
  return "The time grows with the readings, and with the cube of the sites. A shorter span (--from, --to), a smaller "
         "region (--bbox), fewer --learning-sites or a lower --target-ess would be quicker.";
}

void Sampler::rescale(const Scaling& scaling) {
  bench_.reset();
  part_bench_.reset();
  bench_ =
      std::make_unique<Workbench>(Design(groundwork_->network, *groundwork_->features, scaling), machine_, lanes());
  if (const std::optional<Network>& part = groundwork_->part)
    part_bench_ = std::make_unique<Workbench>(Design(bench_->design, *part), machine_, lanes());
}

void Sampler::start() {
  const Network& network = groundwork_->network;
  std::optional<Pilot>& kept = groundwork_->pilot;
  const Pilot& pilot = kept ? *kept
                            : kept.emplace(run_pilot(network, groundwork_->part, *groundwork_->features,
                                                     groundwork_->power, machine_, lanes()));
  rescale(pilot.scaling);
  const Priors usual(network.parameters(), bench_->design.structure());
  const bool same_line = usual.free == priors_.free && std::ranges::all_of(usual.free, [&](int slot) {
                           return usual.table[slot].prior.text() == priors_.table[slot].prior.text();
                         });
  mcmc::Peak peak{priors_.position_of(pilot.values), same_line ? pilot.covariance : Matrix()};
  const mcmc::LogDensities log_posterior = learner().log_posterior(priors_);
  // A fold is judged on its predictions, which hardly feel how well the parameters mix.
  const bool is_fold = role_ == mcmc::Role::target;
  mcmc::climb(peak, log_posterior, is_fold ? 1 : 0.3);
  mcmc::refine(peak, log_posterior);
  walk_ = Walk(peak, priors_, groundwork_->learned().row_count() > many_readings ? 30 : 8,
               static_cast<int>(chains_.size()));
  walk_.train(learner(), priors_, chains_[0].random, is_fold ? 0 : 14);
  for (Chain& chain : chains_) chain.position = walk_.scatter(1.5, chain.random);
}

void Sampler::transition(int index, const mcmc::Iteration& iteration) {
  Chain& chain = chains_[index];
  // A plain move now and then frees a chain from any place that the surrogate rates too low.
  const Move first = chain.random.uniform() < (iteration.warming_up ? 0.5 : 0.1) ? Move::daily : Move::guided;
  const int site_moves = groundwork_->learned().site_count() > 200 ? 1 : 3;
  for (int k = 0; k <= site_moves; ++k) {
    pulse();
    const Move move = k == 0 ? first : Move::site;
    const bool moved = walk_.step(move, learner(), priors_, index % lanes(), chain);
    if (iteration.warming_up) walk_.count(index, move, moved);
  }
  if (iteration.warming_up) walk_.record(index, chain.position);
  if (iteration.kept < 0 || !chain.evidence) return;
  const auto& [daily, whole] = *chain.evidence;
  const Values values = priors_.values_at(chain.position);
  const Structure structure = bench_->design.structure();
  std::vector<double>& row = rows_[index];
  row.clear();
  for (int slot = 0; slot < slot_count; ++slot) {
    if (structure.uses(slot)) row.push_back(values[slot]);
  }
  for (const double coefficient : whole.coefficients(&chain.random)) row.push_back(coefficient);
  std::ranges::copy(draw_traced(values, daily, whole, chain.random), std::back_inserter(row));
}

std::vector<double> Sampler::draw_traced(const Values& values, const DailyEvidence& daily, const Evidence& whole,
                                         Random& random) const {
  const Design& design = learner().design;
  const backend::DailyLaw law = daily_law(values);
  const Vector coefficients = whole.coefficients();
  const Vector weights = whole.site_weights(coefficients);
  const Vector effects = whole.site_effects(daily, coefficients);
  std::vector<double> predictions;
  Vector terms(design.terms.count());
  for (Index k = 0; k < std::ssize(traced_); ++k) {
    const int step = traced_[k].cell.step;
    const Spot spot(bench_->design, spatial::location_at(traced_[k].place), false);
    design.terms.fill(traced_features_.data() + k * groundwork_->features->count(), terms.data());
    const backend::VecchiaRow own{spot.place.centre, static_cast<float>(step),
                                  static_cast<float>(design.terms.proxy_in(terms.data())), 1, -1};
    std::vector<int> near;
    design.network.take_rows(step, design.network.nearest(spot.place, 30), 8, near);
    Matrix among = Matrix::NullaryExpr(std::ssize(near), std::ssize(near), [&](Index i, Index j) -> double {
      return backend::covariance(law, design.row(near[i]), design.row(near[j])) + (i == j ? law.noise : 0);
    });
    Vector residuals = Vector::NullaryExpr(among.rows(), [&](Index i) {
      const backend::VecchiaRow& row = design.row(near[i]);
      return (design.z[near[i]] - design.x.col(near[i]).dot(coefficients) - effects[row.site]) * row.inverse_scale;
    });
    double sum = 0;
    double variance = backend::covariance(law, own, own);
    if (!near.empty() && spatial::cholesky(among)) {
      Vector cross = Vector::NullaryExpr(
          among.rows(), [&](Index i) -> double { return backend::covariance(law, own, design.row(near[i])); });
      spatial::whiten(among, residuals);
      spatial::whiten(among, cross);
      sum = cross.dot(residuals);
      variance -= cross.squaredNorm();
    }
    sum += std::sqrt(std::max(variance, 0.0)) * random.normal();
    const double value = terms.dot(coefficients) + sum * spot.scale * bench_->design.scaling.at_step(step) +
                         site_covariances(values, design.network.distances_to(spot.place), -1).dot(weights);
    // Not cut at zero, where it would stand still.
    predictions.push_back(design.to_data(value) +
                          std::min(design.centre + design.sd * value - design.scale.to_latent(0), 0.0));
  }
  return predictions;
}

void Sampler::current_draw(int chain, std::span<double> row) const { std::ranges::copy(rows_[chain], row.begin()); }

void Sampler::archive_scaling(Archive& archive) {
  Scaling scaling = bench_->design.scaling;
  archive(scaling);
  if (archive.restoring()) rescale(scaling);
}

void Sampler::archive(Archive& archive) {
  archive_scaling(archive);
  archive(walk_);
  for (Chain& chain : chains_) archive(chain.random, chain.position);
}

std::vector<Values> Sampler::states(const mcmc::Draws& draws, std::span<const double> weights, int count) const {
  const auto total = static_cast<std::size_t>(draws.count()) * draws.chains();
  std::vector<std::size_t> chosen;
  double passed = 0;
  for (std::size_t draw = 0; draw < total; ++draw) {
    passed += weights.empty() ? 1 / static_cast<double>(total) : weights[draw];
    while (static_cast<double>(chosen.size()) + 0.5 < passed * count) chosen.push_back(draw);
  }
  std::vector<Values> states(chosen.size(), priors_.start());
  for (const int slot : priors_.free) {
    const std::vector<double> column = draws.column(priors_.table[slot].name);
    for (std::size_t k = 0; k < chosen.size(); ++k)
      states[k][slot] = count == 1 ? mcmc::moments_of(column, weights).mean : column[chosen[k]];
  }
  return states;
}

}  // namespace aerofuse::models::fusion
