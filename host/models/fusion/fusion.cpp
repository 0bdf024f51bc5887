#include "models/fusion/fusion.hpp"

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/text.hpp"
#include "models/common.hpp"
#include "models/fusion/findings.hpp"
#include "models/fusion/prediction.hpp"
#include "models/fusion/sampler.hpp"

namespace aerofuse::models::fusion {
namespace {

constexpr std::size_t most_sites = 8000;

/// The model's own flags.
struct FusionSettings {
  explicit FusionSettings(const FlagValues& flags)
      : uses_proxy(!flags.on("no-proxy")),
        conditioning{static_cast<int>(flags.numbers("conditioning").at(0)),
                     static_cast<int>(flags.numbers("conditioning").at(1))},
        learning_sites(flags.integer("learning-sites")) {
    if (!uses_proxy && !flags.text("proxy").empty()) refuse("Give --proxy or --no-proxy, not both.");
    if (flags.numbers("conditioning") !=
            std::vector<double>{1.0 * conditioning.same_step, 1.0 * conditioning.earlier} ||
        conditioning.same_step < 1)
      refuse("--conditioning takes two whole numbers, of which the first is at least 1, as in 20,6.");
  }

  bool uses_proxy;
  backend::Conditioning conditioning;
  int learning_sites;
};

void check_readings(const std::vector<Reading>& readings, const Settings& settings, int threads) {
  if (settings.detection_limit)
    refuse("fusion takes zero and negative readings as they are, and censors none. Leave out --detection-limit.");
  const auto [least, most] = std::ranges::minmax(readings, {}, &Reading::value);
  if (least.value == most.value || most.value <= 0)
    refuse("fusion needs readings that differ, and some above zero. These {} run from {:g} to {:g}.", readings.size(),
           least.value, most.value);
  if (2 * std::ranges::count_if(readings, [](const Reading& row) { return row.value < 0; }) > std::ssize(readings))
    refuse("Most of the readings are negative, and fusion is for concentrations. Use downscaler or kriging.");
  spatial::PlaceIndex index;
  for (const Reading& reading : readings) index.number_of(reading.place);
  if (index.places().size() > most_sites)
    refuse("fusion takes at most {} sites, and these readings are from {}. Cut out a region with --bbox.", most_sites,
           index.places().size());
  const int chains = settings.sampling.chains;
  const auto sites = static_cast<double>(index.places().size());
  const double learned = std::min<double>(sites, FusionSettings(settings.flags).learning_sites);
  const double for_chains = (3.0 * chains + 4.0 * std::min(threads, chains) + 3) * squared(learned);
  require_memory(8 * std::max(for_chains, 14 * squared(sites)), available_memory(),
                 fmt::format("A fit of {} sites with {}", index.places().size(), count_of(chains, "chain")),
                 "this machine");
}

/// A few rows, spread through the list, at which all the features are known.
std::vector<Reading> traced_among(const std::vector<Reading>& rows, const Features& features) {
  constexpr std::size_t wanted = 8;
  std::vector<Reading> traced;
  for (std::size_t k = 0, count = std::min(wanted, rows.size()); k < count; ++k) {
    const Reading& row = rows[rows.size() * (2 * k + 1) / (2 * count)];
    if (std::ranges::none_of(features.at({&row, 1}), [](const Filled& one) { return std::isnan(one.value); }))
      traced.push_back(row);
  }
  return traced;
}

class FusionFit final : public Fit {
 public:
  FusionFit(const Problem& problem, const Machine& machine, const std::shared_ptr<Groundwork>& groundwork, Task task)
      : problem_(problem),
        machine_(machine),
        groundwork_(groundwork),
        warm_(groundwork->pilot),
        sampler_(groundwork, task.settings,
                 traced_among(judges_targets(task) ? task.targets : task.readings, *groundwork->features),
                 judges_targets(task) ? mcmc::Role::target : mcmc::Role::field, machine),
        settings_(std::move(task.settings)),
        targets_(std::move(task.targets)) {
    const Structure structure = design().structure();
    const std::vector<mcmc::Parameter> table = parameter_table();
    const bool has_beta = design().terms.count() > design().terms.lasting() + (structure.proxy ? 1 : 0);
    for (int slot = 0; slot < std::ssize(table); ++slot) {
      if (settings_.priors.contains(table[slot].name) && !(slot == beta ? has_beta : structure.uses(slot)))
        warnings_.push_back(
            fmt::format("These data give the model no {}, so its --prior has no effect.", table[slot].name));
    }
  }

  mcmc::Sampler* sampler() override { return &sampler_; }
  [[nodiscard]] bool starts_warm() const override { return warm_; }
  [[nodiscard]] std::vector<std::string> warnings(const mcmc::Draws* /*draws*/) const override { return warnings_; }

  [[nodiscard]] std::vector<std::string> notes() const override {
    std::vector<std::string> notes;
    const Features& features = *groundwork_->features;
    const Terms& terms = design().terms;
    if (const std::optional<Network>& part = groundwork_->part)
      notes.push_back(
          fmt::format("The parameters are learned from {} of the {} sites, in clusters all over the "
                      "network; --learning-sites sets how many. Maps and predictions use every site.",
                      part->site_count(), design().network.site_count()));
    for (Index k = 0; k < features.count(); ++k) {
      bool used = false;
      for (Index term = 1; term < terms.count(); ++term) used = used || terms.feature_of(term) == k;
      const int column = features.has_proxy() ? static_cast<int>(k) : static_cast<int>(k) + 1;
      const std::size_t gaps = std::ranges::count_if(
          problem_.readings.rows, [&](const Reading& row) { return std::isnan(row.features[column]); });
      if (!used) {
        notes.push_back(
            fmt::format("{} is the same at every reading, so it is left out.", quoted_text(features.name(k))));
      } else if (gaps > 0) {
        notes.push_back(fmt::format("{} is missing at {}, and is filled in there.", quoted_text(features.name(k)),
                                    count_of(gaps, "reading")));
      }
    }
    return notes;
  }

  std::vector<Forecast> forecast(const mcmc::Draws* draws, std::span<const double> weights) override {
    return forecast_points(fitted(draws, weights), targets_);
  }

  std::vector<Forecast> forecast_at(std::span<const Reading> targets) override {
    return forecast_points(fitted(nullptr, {}), targets);
  }

  std::vector<Forecast> left_out(std::span<const Reading> readings) override {
    return forecast_left_out(fitted(nullptr, {}), readings);
  }

  [[nodiscard]] int spell_draws(std::span<const Spell> spells, int wanted) const override {
    return std::max(wanted, affordable_draws(design().network, spells));
  }

  void draw_spells(std::span<const Spell> spells, int draws, const TakeDrawn& take) override {
    draw_points(fitted(nullptr, {}), problem_, spells, draws, settings_.sampling.seed, take);
  }

  [[nodiscard]] double reading_variance(const mcmc::Draws* draws) const override {
    return squared(design().sd * sampler_.states(*draws, {}, 1)[0][noise_sd]);
  }

  [[nodiscard]] std::vector<SurfaceVariable> variables() const override {
    std::vector<SurfaceVariable> variables = gaussian_variables();
    if (groundwork_->features->grids_have_gaps())
      variables.push_back(
          {filled_variable, "1 where the proxy or a covariate is missing, and was filled in", Scale::ratio});
    return variables;
  }

  [[nodiscard]] std::map<std::string, std::string> attributes() const override {
    return {{"transform", "power"},
            {"transform_power", fmt::format("{}", design().scale.power)},
            {"transform_shift", fmt::format("{}", design().scale.shift)}};
  }

  void map(const mcmc::Draws* draws, const TakeStep& take) override {
    map_cells(fitted(draws, {}), problem_.grid.geometry, take);
  }

  [[nodiscard]] std::vector<std::string> findings(const mcmc::Draws* draws) const override {
    return findings_of(design(), sampler_.learner(), sampler_.own_priors(), sampler_.states(*draws, {}, 1)[0],
                       problem_.timeline[0].days() == 1 ? "day" : "period");
  }

  [[nodiscard]] int joint_draws() const override { return settings_.save_draws; }

  void map_draws(const TakeStep& take) override {
    draw_cells(fitted(nullptr, {}), problem_.grid.geometry, settings_.save_draws, settings_.sampling.seed, take);
  }

  void archive_latent(Archive& archive) override {
    sampler_.archive_scaling(archive);
    archive(states_);
  }

 private:
  static bool judges_targets(const Task& task) { return !task.wants_surface && !task.targets.empty(); }

  [[nodiscard]] const Design& design() const { return sampler_.bench().design; }

  /// The doubt about the parameters matters less the more readings there are, while each state costs more. Where only a
  /// few could be afforded, the posterior mean does better than they would.
  [[nodiscard]] int state_count() const {
    const auto rows = static_cast<double>(design().network.row_count());
    const auto sites = static_cast<double>(design().network.site_count());
    const double for_cells = std::max(2e7 / static_cast<double>(problem_.shape().cells() + 1), rows < 2000 ? 8.0 : 0.0);
    const double count = std::min({32.0, 1e5 / rows, for_cells, 2e10 / std::pow(sites, 3)});
    return count < 6 ? 1 : static_cast<int>(count);
  }

  Fitted fitted(const mcmc::Draws* draws, std::span<const double> weights) {
    if (draws != nullptr) states_ = sampler_.states(*draws, weights, state_count());
    return {sampler_.bench(), sampler_.own_priors(), *groundwork_->features, states_, machine_, settings_.level};
  }

  const Problem& problem_;
  Machine machine_;
  std::shared_ptr<Groundwork> groundwork_;
  bool warm_;
  Sampler sampler_;
  Settings settings_;
  std::vector<Reading> targets_;
  std::vector<std::string> warnings_;
  std::vector<Values> states_;
};

class FusionModel final : public Model {
 public:
  FusionModel(const Problem& problem, Machine machine) : problem_(problem), machine_(std::move(machine)) {}

  std::unique_ptr<Fit> fit(Task task) override {
    const Settings& settings = task.settings;
    const FusionSettings own(settings.flags);
    const auto power = settings.transform_given ? std::optional(power_of(settings.transform)) : std::nullopt;
    check_readings(task.readings, settings, machine_.threads);
    if (!features_) features_ = std::make_shared<Features>(problem_, own.uses_proxy, machine_.threads);
    if (!task.warm || !groundwork_ || groundwork_->power != power || flags_ != settings.flags) {
      groundwork_.reset();
      groundwork_ = std::make_shared<Groundwork>(Groundwork{
          features_, Network(task.readings, static_cast<int>(problem_.timeline.size()), *features_, own.conditioning),
          power});
      if (groundwork_->network.site_count() > own.learning_sites)
        groundwork_->part.emplace(groundwork_->network, own.learning_sites);
      flags_ = settings.flags;
    }
    return std::make_unique<FusionFit>(problem_, machine_, groundwork_, std::move(task));
  }

 private:
  const Problem& problem_;
  Machine machine_;
  std::shared_ptr<const Features> features_;
  std::shared_ptr<Groundwork> groundwork_;
  FlagValues flags_;
};

data::Inputs inputs_for(const FlagValues& flags) {
  return {.at_sites = true,
          .uses_proxy = FusionSettings(flags).uses_proxy,
          .proxy_column = flags.text("proxy"),
          .covariates = flags.list("covariates"),
          .fills_gaps = true};
}

}  // namespace

ModelType model_type() {
  const Flag conditioning{"conditioning",
                          "SAME,EARLIER",
                          "How many nearby readings of its own day, and of earlier days, each one is conditioned on",
                          0,
                          1000,
                          "20,6"};
  const Flag learning_sites{.name = "learning-sites",
                            .shape = "N",
                            .help = "Learn the parameters from at most N sites; maps and predictions use them all",
                            .least = 20,
                            .most = most_sites,
                            .usual = "1200",
                            .in_older_runs = "8000"};
  const MapLabel filled{filled_variable, "Gaps that were filled in",          "spread",
                        {0, 1.8},        {{"0", "seen"}, {"1", "filled in"}}, true};
  return {.name = "fusion",
          .flags = {covariates_flag, proxy_flag, no_proxy_flag, conditioning, learning_sites},
          .parameters = parameter_table(),
          .inputs = inputs_for,
          .needs_grid = false,
          .uses_grid_values = false,
          .default_transform = "",
          .bind = [](const Problem& problem,
                     const Machine& machine) { return std::make_unique<FusionModel>(problem, machine); },
          .predicts = Predicts::from_states,
          .labels = {.maps = {filled}},
          .simulator = {.draw = simulate, .least_sites = 40},
          .kernels = {backend::Kernels::maps, backend::Kernels::vecchia}};
}

}  // namespace aerofuse::models::fusion
