#include "models/fusion/fusion.hpp"

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/text.hpp"
#include "models/common.hpp"
#include "models/fusion/inference/findings.hpp"
#include "models/fusion/inference/sampler.hpp"
#include "models/fusion/prediction/prediction.hpp"

namespace aerofuse::models::fusion {
namespace {

constexpr std::size_t most_sites = 8000;

/// The model's own flags.
struct FusionSettings {
  explicit FusionSettings(const FlagValues& flags)
      : uses_proxy(!flags.on("no-proxy")),
        conditioning{static_cast<int>(flags.numbers("conditioning").at(0)),
                     static_cast<int>(flags.numbers("conditioning").at(1))},
        learning_sites(flags.integer("learning-sites")),
        learning_readings(flags.list("learning-readings").empty() ? 60'000 : flags.integer("learning-readings")) {
    if (!uses_proxy && !flags.text("proxy").empty()) refuse("Give --proxy or --no-proxy, not both.");
    if (flags.numbers("conditioning") !=
            std::vector<double>{1.0 * conditioning.same_step, 1.0 * conditioning.earlier} ||
        conditioning.same_step < 1)
      refuse("--conditioning takes two whole numbers, of which the first is at least 1, as in 20,6.");
  }

  bool uses_proxy;
  backend::Conditioning conditioning;
  int learning_sites;
  int learning_readings;
};

void check_readings(const std::vector<Reading>& readings, const Settings& settings) {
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
  require_memory(8 * 14 * squared(static_cast<double>(index.places().size())), available_memory(),
                 fmt::format("A fit of {} sites", index.places().size()), "this machine");
}

/// With a twentieth of the probability, it shows in the summaries.
bool matters(const mcmc::Rival& rival) { return rival.log_odds > -3; }

std::string describe_part(const Network& whole, const Network& part) {
  const auto steps = [](const Network& of) { return (of.first_row >= 0).colwise().any().count(); };
  std::string text = fmt::format("The parameters are learned from {} of the {} sites, and from {} of the {} readings.",
                                 part.site_count(), whole.site_count(), part.row_count(), whole.row_count());
  if (steps(part) < steps(whole))
    text += fmt::format(" Those are of {} of the {} dates, in whole weeks that are spread over the run.", steps(part),
                        steps(whole));
  return text +
         " Maps and predictions use every reading. To learn from more, raise --learning-sites or --learning-readings.";
}

class FusionFit final : public Fit {
 public:
  FusionFit(const Problem& problem, const Machine& machine, const std::shared_ptr<Groundwork>& groundwork, Task task)
      : problem_(problem),
        machine_(machine),
        groundwork_(groundwork),
        warm_(!groundwork->experience.lessons.empty()),
        sampler_(groundwork, task.settings, judges_targets(task) ? task.targets : task.readings,
                 judges_targets(task) ? mcmc::Role::target : mcmc::Role::field),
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
  [[nodiscard]] std::vector<std::string> warnings(const mcmc::Draws* /*draws*/) const override {
    std::vector<std::string> all = warnings_;
    for (const mcmc::Rival& rival : sampler_.rivals()) {
      if (matters(rival)) all.push_back(describe_rival(sampler_.own_priors(), rival));
    }
    return all;
  }
  [[nodiscard]] FlagWords chosen() const override {
    return {{"learning-readings", {fmt::format("{}", FusionSettings(settings_.flags).learning_readings)}}};
  }

  [[nodiscard]] std::vector<std::string> notes() const override {
    std::vector<std::string> notes;
    const Features& features = *groundwork_->features;
    const Terms& terms = design().terms;
    if (groundwork_->part) notes.push_back(describe_part(design().network, *groundwork_->part));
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

  [[nodiscard]] int residence_draws(std::span<const Residence> residences, int wanted) const override {
    return std::max(wanted, affordable_draws(design().network, residences));
  }

  void draw_residences(std::span<const Residence> residences, int draws, const TakeDrawn& take) override {
    draw_points(fitted(nullptr, {}), problem_, residences, draws, settings_.sampling.seed, take);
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
    std::vector<std::string> findings =
        findings_of(design(), groundwork_->likelihood(), sampler_.own_priors(), sampler_.states(*draws, {}, 1)[0],
                    problem_.timeline[0].days() == 1 ? "day" : "period");
    for (const mcmc::Rival& rival : sampler_.rivals()) {
      if (!matters(rival)) findings.push_back(describe_rival(sampler_.own_priors(), rival));
    }
    return findings;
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

  [[nodiscard]] const Design& design() const { return *groundwork_->design; }

  /// The uncertainty of the parameters matters less the more readings there are, while each state costs more. Where
  /// only a few could be afforded, the posterior mean does better than they would.
  [[nodiscard]] int state_count() const {
    const auto rows = static_cast<double>(design().network.row_count());
    const auto sites = static_cast<double>(design().network.site_count());
    const double for_cells = std::max(2e7 / static_cast<double>(problem_.shape().cells() + 1), rows < 2000 ? 8.0 : 0.0);
    const double count = std::min({32.0, 1e5 / rows, for_cells, 2e10 / std::pow(sites, 3)});
    return count < 6 ? 1 : static_cast<int>(count);
  }

  Fitted fitted(const mcmc::Draws* draws, std::span<const double> weights) {
    if (draws != nullptr) states_ = sampler_.states(*draws, weights, state_count());
    return {design(), sampler_.own_priors(), *groundwork_->features, states_, machine_, settings_.level};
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
    check_readings(task.readings, settings);
    if (!features_) features_ = std::make_shared<Features>(problem_, own.uses_proxy, machine_.threads);
    if (!task.warm || !groundwork_ || groundwork_->power != power || flags_ != settings.flags) {
      groundwork_.reset();
      groundwork_ = std::make_shared<Groundwork>(
          Groundwork{machine_,
                     features_,
                     Network(task.readings, static_cast<int>(problem_.timeline.size()), *features_, own.conditioning),
                     {},
                     power});
      const Network& network = groundwork_->network;
      groundwork_->design = std::make_unique<Design>(network, *features_, Scaling{});
      if (network.site_count() > own.learning_sites || network.row_count() > own.learning_readings)
        groundwork_->part.emplace(network, own.learning_sites, own.learning_readings);
      if (groundwork_->part && groundwork_->part->row_count() == network.row_count()) groundwork_->part.reset();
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
  const Flag learning_readings{
      .name = "learning-readings",
      .shape = "N",
      .help = "Learn the parameters from whole weeks with about N readings; 60000 if not given",
      .least = 1000,
      .most = 1e9,
      .in_older_runs = "1000000000"};
  const MapLabel filled{filled_variable, "Gaps that were filled in",          "spread",
                        {0, 1.8},        {{"0", "seen"}, {"1", "filled in"}}, true};
  return {.name = "fusion",
          .flags = {covariates_flag, proxy_flag, no_proxy_flag, conditioning, learning_sites, learning_readings},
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
          .kernels = {backend::Kernels::maps, backend::Kernels::vecchia, backend::Kernels::likelihood}};
}

}  // namespace aerofuse::models::fusion
