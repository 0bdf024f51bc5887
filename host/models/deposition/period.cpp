#include "models/deposition/period.hpp"

#include "core/parallel.hpp"
#include "models/points/field.hpp"

namespace aerofuse::models::deposition {
namespace {

struct Gaussian {
  double mean;
  double sd;
};

/// What one draw says of a place.
struct Local {
  double areal;
  double output;  ///< X; not finite if the grid has none
  double rain;    ///< NaN if it is not known
  Gaussian delta;
  Gaussian eta;
  Gaussian slope;
};

struct Outcome {
  double dry;  ///< the probability
  bool wet;
  double log_deposition;  ///< with no noise of a reading, and as if it were wet

  [[nodiscard]] double value() const { return wet ? std::exp(log_deposition) : 0; }
};

/// Takes standard normals for V, X and all the rest. Known precipitation tells of V too, and then `random` is used.
template <class Slots>
Outcome outcome_at(const Slots& at, const Local& local, const std::array<double, 3>& normals, Random& random) {
  if (local.rain == 0) return {1, false, 0};
  const double sd = std::sqrt(at[sigma2_v]);
  Outcome outcome{0, true, 0};
  double latent = local.areal + sd * normals[0];
  Gaussian log_rain{at[alpha_0] + at[alpha_1] * latent + local.delta.mean, local.delta.sd};
  if (local.rain > 0) {
    log_rain = {std::log(local.rain), 0};
    const double variance = std::max(local.delta.sd * local.delta.sd, 1e-12);
    const double root = std::sqrt(1 / at[sigma2_v] + at[alpha_1] * at[alpha_1] / variance);
    const double z =
        (local.areal / at[sigma2_v] + at[alpha_1] * (log_rain.mean - at[alpha_0] - local.delta.mean) / variance) / root;
    latent = (z - random.normal_below(z)) / root;
  } else {
    outcome = {normal_cdf(-local.areal / sd), latent > 0, 0};
  }
  const double output = std::isfinite(local.output)
                            ? local.output
                            : at[gamma_0] + at[gamma_1] * local.areal + std::sqrt(at[sigma2_psi]) * normals[1];
  const double spread = std::sqrt(std::pow(at[beta_1] * log_rain.sd, 2) + std::pow(output * local.slope.sd, 2) +
                                  local.eta.sd * local.eta.sd);
  outcome.log_deposition = at[beta_0] + at[beta_1] * log_rain.mean + at[beta_2] * latent +
                           (at[b_0] + local.slope.mean) * output + local.eta.mean + spread * normals[2];
  return outcome;
}

/// The summaries of one place, from its outcomes.
class Summaries {
 public:
  Summaries(Planes& planes, Index places, double level) : of_draws_(planes, "", places, level) {
    auto* out = planes_.data();
    for (const char* name : {"probability_of_zero", "latent_mean", "latent_sd"})
      *out++ = (planes[name] = std::vector<float>(places, NAN)).data();
  }

  void set(Index place, const std::vector<Outcome>& outcomes) const {
    std::vector<float> values;
    std::vector<double> logs;
    double dry = 0;
    const bool any_wet = std::ranges::any_of(outcomes, &Outcome::wet);
    for (const Outcome& outcome : outcomes) {
      values.push_back(static_cast<float>(outcome.value()));
      if (outcome.wet || !any_wet) logs.push_back(outcome.log_deposition);
      dry += outcome.dry;
    }
    of_draws_.set(place, values);
    const mcmc::Moments moments = mcmc::moments_of(logs);
    planes_[0][place] = static_cast<float>(dry / static_cast<double>(outcomes.size()));
    planes_[1][place] = static_cast<float>(moments.mean);
    planes_[2][place] = static_cast<float>(moments.sd);
  }

 private:
  DrawSummaries of_draws_;
  std::array<float*, 3> planes_{};
};

}  // namespace

DepositionPeriod::DepositionPeriod(int own_step, Posterior posterior, Machine machine, std::optional<int> rain_feature)
    : Submodel(own_step, Scale::data),
      posterior_(std::move(posterior)),
      machine_(std::move(machine)),
      rain_feature_(rain_feature) {}

std::vector<Parameters> DepositionPeriod::parameters() const {
  const std::vector<mcmc::Parameter> table = parameter_table();
  std::vector<Parameters> list;
  list.reserve(posterior_.priors.size());
  for (const mcmc::Prior& prior : posterior_.priors) list.push_back(scalar(table[list.size()].name, prior));
  return list;
}

void DepositionPeriod::make_chains(const std::vector<Random>& streams) {
  std::vector<int>& marked = posterior_.areal.marked;
  for (const Places& place : traced) {
    if (std::ranges::count(marked, place.cells[0]) == 0) marked.push_back(place.cells[0]);
  }
  while (chains_.size() < streams.size()) {
    chains_.push_back({static_cast<int>(chains_.size()), streams[chains_.size()],
                       machine_.backend().make_areal_field(posterior_.areal)});
    chains_.back().marked.resize(marked.size());
  }
  predictions_.resize(streams.size());
}

/// The areal field starts as the grid's logarithm, raised to be positive, on a scale that differs by chain.
void DepositionPeriod::set_first_guess(Chain& chain) const {
  const Eigen::Vector3d& sums = posterior_.output_sums;
  const double mean = sums[1] / std::max(sums[0], 1.0);
  const double sd = std::sqrt(std::max(sums[2] / std::max(sums[0], 1.0) - mean * mean, 0.01));
  const double slope = sd / (0.5 + 0.5 * chain.random.uniform());
  const double intercept = mean - 2.5 * sd;
  std::vector<float> field = posterior_.areal.output;
  for (float& value : field)
    value = static_cast<float>(
        value == -HUGE_VALF ? -0.2 : std::max(0.05, ((std::isnan(value) ? mean : value) - intercept) / slope));
  chain.areal->write(field);
  chain.measure();
  const double rough = std::max(chain.sums.roughness / static_cast<double>(field.size()), 1e-4);
  chain.values.clear();
  for (const mcmc::Parameter& row : parameter_table({.intercept = intercept, .slope = slope, .roughness = rough}))
    chain.values.push_back(row.start);
  chain.latent.resize(std::ssize(posterior_.sites));
  chain.log_rain.resize(posterior_.wet.size());
  double usual_rain = 0;
  for (const Site& site : posterior_.sites) usual_rain = std::isnan(site.log_rain) ? usual_rain : site.log_rain;
  for (Index index = 0; index < chain.latent.size(); ++index) {
    const Site& site = posterior_.sites[index];
    const double near = chain.marked[site.mark] + 0.3 * chain.random.normal();
    chain.latent[index] = site.wet ? std::abs(near) : -std::abs(near);
    if (site.wet)
      chain.log_rain[index] = std::isnan(site.log_rain) ? usual_rain + 0.3 * chain.random.normal() : site.log_rain;
  }
  chain.output.resize(std::ssize(chain.marked));
  for (Index mark = 0; mark < chain.output.size(); ++mark) {
    const float output = posterior_.areal.output[posterior_.areal.marked[mark]];
    chain.output[mark] = std::isfinite(output) ? output : intercept + slope * chain.marked[mark];
  }
}

void DepositionPeriod::start(const std::vector<Random>& streams, const Submodel* earlier) {
  make_chains(streams);
  const auto* warm = dynamic_cast<const DepositionPeriod*>(earlier);
  for (Chain& chain : chains_) {
    if (warm == nullptr) {
      set_first_guess(chain);
    } else {
      const Chain& from = warm->chains_[chain.index];
      std::tie(chain.values, chain.latent, chain.log_rain, chain.output) =
          std::tie(from.values, from.latent, from.log_rain, from.output);
      std::vector<float> field(posterior_.areal.output.size());
      from.areal->read(field);
      chain.areal->write(field);
      chain.measure();
    }
    for (std::size_t slot = 0; slot < slot_count; ++slot)
      chain.values[slot] = posterior_.priors[slot].admit(chain.values[slot]);
  }
  iterate(chains_[0], Phase::climbing);
  for (Chain& chain : chains_) {
    posterior_.rain.scatter(chain.values, chain.random);
    posterior_.deposition.scatter(chain.values, chain.random);
  }
}

void DepositionPeriod::iterate(Chain& chain, Phase phase) {
  // With many gauges its steps would cost more than all the rest.
  const bool few_sites = posterior_.wet.size() <= 500;
  if (few_sites && phase != Phase::climbing) update_links(posterior_, chain, phase);
  update_deposition(posterior_, chain, phase);
  const Matrix factor = update_rain(posterior_, chain, phase);
  Matrix precision = factor;
  spatial::invert(precision);
  for (int round = 0; round < 3; ++round) {
    sweep_areal(posterior_, chain, 3);
    draw_areal_parameters(posterior_, chain);
    if (round == 0 && !few_sites) draw_surely_wet(posterior_, precision, chain);
    sweep_sites(posterior_, precision, chain);
    draw_rain_parameters(posterior_, precision, chain);
    impute_output(posterior_, chain);
  }
  regauge(posterior_, chain);
  if (few_sites && phase == Phase::climbing) update_links(posterior_, chain, phase);
  if (phase == Phase::sampling) predictions_[chain.index] = predict_traced(chain, factor);
}

void DepositionPeriod::transition(int chain, bool warming_up) {
  iterate(chains_[chain], warming_up ? Phase::warming_up : Phase::sampling);
}

void DepositionPeriod::tune(int done) {
  posterior_.rain.tune(done);
  posterior_.deposition.tune(done);
  posterior_.links.tune(done);
}

/// A draw at each.
Values DepositionPeriod::predict_traced(Chain& chain, const Matrix& rain_factor) const {
  const Values& at = chain.values;
  const Locations places = locations_of(traced);
  const auto measured_at = [&](Slot range, const Vector& values) {
    return conditional_at(posterior_.measured.factor(at[range]).value(), posterior_.measured.with(places, at[range]),
                          values);
  };
  const std::array fields{conditional_at(rain_factor, posterior_.wet.with(places, at[range_delta]), chain.delta()),
                          measured_at(range_eta, chain.eta), measured_at(range_b, chain.slope)};
  Values drawn;
  for (Index i = 0; i < std::ssize(traced); ++i) {
    const auto field = [&](int k, Slot variance) {
      return Gaussian{fields.at(k).first[i], std::sqrt(at[variance]) * fields.at(k).second[i]};
    };
    const int cell = traced[i].cells[0];
    const Local local{chain.marked[std::ranges::find(posterior_.areal.marked, cell) - posterior_.areal.marked.begin()],
                      posterior_.areal.output[cell],
                      known_rain(traced[i], 0),
                      field(0, sigma2_delta),
                      field(1, sigma2_eta),
                      field(2, sigma2_b)};
    drawn.push_back(
        outcome_at(at, local, {chain.random.normal(), chain.random.normal(), chain.random.normal()}, chain.random)
            .value());
  }
  return drawn;
}

State DepositionPeriod::state(int index) const {
  const Chain& chain = chains_[index];
  State state = joined({chain.values, span_of(chain.delta()), span_of(chain.eta), span_of(chain.slope),
                        span_of(chain.output(posterior_.imputed_marks))});
  state.conservativeResize(state_size());
  chain.areal->read({&state[at_areal()], posterior_.areal.output.size()});
  return state;
}

void DepositionPeriod::archive(Archive& archive, const std::vector<Random>& streams) {
  make_chains(streams);
  archive(posterior_.rain, posterior_.deposition, posterior_.links);
  std::vector<float> field(posterior_.areal.output.size());
  for (Chain& chain : chains_) {
    if (!archive.restoring()) chain.areal->read(field);
    archive(chain.random, chain.values, chain.latent, chain.log_rain, chain.output, field);
    if (!archive.restoring()) continue;
    chain.areal->write(field);
    chain.measure();
  }
}

Planes DepositionPeriod::predict(const Request& request, const Places& places) const {
  const auto process = [&](const spatial::Correlations& sites, Slot range, Slot variance, Index first) {
    const KnownField field{.sites = sites.locations(),
                           .ranges = request.each(range),
                           .sills = request.each(variance),
                           .correlations = &sites};
    return FieldPredictor(request, field, request.gather(first, sites.size()));
  };
  const std::array processes{process(posterior_.wet, range_delta, sigma2_delta, slot_count),
                             process(posterior_.measured, range_eta, sigma2_eta, at_eta()),
                             process(posterior_.measured, range_b, sigma2_b, at_eta() + posterior_.measured.size())};
  std::map<int, Index> imputed;
  for (const int mark : posterior_.imputed_marks)
    imputed.emplace(posterior_.areal.marked[mark], at_imputed() + std::ssize(imputed));
  const Index draws = request.draws();
  const Matrix slots = request.gather(0, slot_count);
  const std::array normals{spread_normals(request.draws(), request.random),
                           spread_normals(request.draws(), request.random),
                           spread_normals(request.draws(), request.random)};
  Planes planes;
  std::optional<Summaries> summaries;
  float* joint =
      request.joint ? (planes["concentration"] = std::vector<float>(places.size() * draws, NAN)).data() : nullptr;
  if (!request.joint) {
    summaries.emplace(planes, places.size(), request.level);
    planes["noise"].assign(places.size(), static_cast<float>(slots.row(sigma2_epsilon).mean()));
  }

  const auto key = static_cast<std::uint32_t>(request.random());
  for_each_tile(request, places, [&](const PlaceTile& tile) {
    const std::array fields{processes[0].at(tile.locations), processes[1].at(tile.locations),
                            processes[2].at(tile.locations)};
    for (Index within = 0; within < tile.count; ++within) {
      const Index place = tile.first + within;
      const int cell = places.cells[place];
      if (cell < 0) continue;
      Random random(key, place, Purpose::predict);
      std::vector<Outcome> outcomes;
      for (Index draw = 0; draw < draws; ++draw) {
        const State& state = *request.states[draw];
        const auto field = [&](int k) {
          return Gaussian{fields.at(k).means(draw, within), std::sqrt(fields.at(k).variances(draw, within))};
        };
        const Local local{state[at_areal() + cell],
                          imputed.contains(cell) ? state[imputed.at(cell)] : posterior_.areal.output[cell],
                          known_rain(places, place),
                          field(0),
                          field(1),
                          field(2)};
        const auto normal = [&](int k) { return request.joint ? random.normal() : normals.at(k)[draw]; };
        outcomes.push_back(outcome_at(&slots(0, draw), local, {normal(0), normal(1), normal(2)}, random));
        if (request.joint) joint[place * draws + draw] = static_cast<float>(outcomes.back().value());
      }
      if (summaries) summaries->set(place, outcomes);
    }
  });
  return planes;
}

PredictAt DepositionPeriod::predictor(const Request& request) const {
  return [this, &request](const Places& places) { return predict(request, places); };
}

}  // namespace aerofuse::models::deposition
