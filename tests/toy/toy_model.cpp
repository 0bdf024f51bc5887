// A whole model in one file: reading = grid + bias + noise, with the noise's sd given by a flag of its own.

#include "core/random.hpp"
#include "models/common.hpp"

namespace aerofuse::models::toy {
namespace {

std::vector<mcmc::Parameter> parameters() { return {mcmc::coefficient("bias", 100)}; }

class BiasFit final : public Fit, mcmc::Sampler {
 public:
  BiasFit(const Problem& problem, Task task)
      : problem_(problem),
        task_(std::move(task)),
        prior_(mcmc::with_priors(parameters(), task_.settings.priors)[0].prior),
        noise_sd_(task_.settings.flags.numbers("noise-sd").at(0)),
        biases_(task_.settings.sampling.chains) {
    for (int chain = 0; chain < task_.settings.sampling.chains; ++chain)
      streams_.emplace_back(task_.settings.sampling.seed, chain, Purpose::host);
    for (const Reading& reading : task_.readings) gap_sum_ += reading.value - problem.proxy_at(reading);
  }

  mcmc::Sampler* sampler() override { return this; }
  [[nodiscard]] double reading_variance(const mcmc::Draws* /*draws*/) const override { return noise_sd_ * noise_sd_; }
  [[nodiscard]] std::vector<SurfaceVariable> variables() const override { return gaussian_variables(); }

  std::vector<Predictive> predict(const mcmc::Draws* draws, std::span<const double> weights) override {
    const mcmc::Moments bias = mcmc::moments_of(draws->column("bias"), weights);
    std::vector<Predictive> predictives;
    for (const Reading& target : task_.targets) {
      const double mean = problem_.proxy_at(target) + bias.mean;
      predictives.push_back({mean, LatentLaw{Transform::none, mean, std::hypot(bias.sd, noise_sd_)}});
    }
    return predictives;
  }

  void map(const mcmc::Draws* draws, const TakeStep& take) override {
    const mcmc::Moments bias = mcmc::moments_of(draws->column("bias"));
    for (int step = 0; step < problem_.shape().days; ++step) {
      std::vector<float> means(problem_.grid.plane(step), problem_.grid.plane(step) + problem_.shape().plane());
      for (float& mean : means) mean += static_cast<float>(bias.mean);
      const std::vector<float> sds(means.size(), static_cast<float>(bias.sd));
      Planes planes{{"mean", means}, {"latent_mean", means}, {"sd", sds}, {"latent_sd", sds}};
      fill_quantiles(planes, Transform::none, task_.settings.level);
      take(step, planes);
    }
  }

 private:
  [[nodiscard]] std::vector<mcmc::Block> blocks() const override {
    return {{.name = "bias", .fixed = prior_.fixed()},
            mcmc::prediction_block(task_.wants_surface ? mcmc::Role::field : mcmc::Role::target, Scale::data,
                                   {"place", 1})};
  }
  [[nodiscard]] mcmc::Priors priors() const override { return {{"bias", prior_}}; }
  [[nodiscard]] int lanes() const override { return 1; }
  [[nodiscard]] int default_warmup() const override { return 0; }
  void start() override {}
  void tune(int /*done*/, int /*warmup*/) override {}
  void archive(Archive& archive) override {
    archive(biases_);
    for (Random& stream : streams_) archive(stream);
  }

  void transition(int chain, const mcmc::Iteration& /*iteration*/) override {
    const double of_prior = std::pow(prior_.second, -2);
    const double of_reading = std::pow(noise_sd_, -2);
    const double precision = of_prior + of_reading * static_cast<double>(task_.readings.size());
    biases_[chain] = prior_.fixed() ? prior_.first
                                    : (of_prior * prior_.first + of_reading * gap_sum_) / precision +
                                          streams_[chain].normal() / std::sqrt(precision);
  }

  void current_draw(int chain, std::span<double> row) const override {
    row[0] = biases_[chain];
    row[1] = problem_.proxy_at(task_.readings[0]) + biases_[chain];
  }

  const Problem& problem_;
  Task task_;
  mcmc::Prior prior_;
  double noise_sd_;
  double gap_sum_ = 0;
  std::vector<double> biases_;
  std::vector<Random> streams_;
};

class BiasModel final : public Model {
 public:
  explicit BiasModel(const Problem& problem) : problem_(problem) {}
  std::unique_ptr<Fit> fit(Task task) override { return std::make_unique<BiasFit>(problem_, std::move(task)); }

 private:
  const Problem& problem_;
};

// NOLINTNEXTLINE(bugprone-throwing-static-initialization,cert-err58-cpp): a model registers itself before main
const bool registered = register_model(
    {.name = "toy",
     .flags = {{.name = "noise-sd", .shape = "X", .help = "The toy's sd of a reading", .least = 1e-6, .usual = "1"}},
     .parameters = parameters(),
     .bind = [](const Problem& problem, const Machine&) { return std::make_unique<BiasModel>(problem); },
     .labels = {.readings = "Readings of the toy"}});

}  // namespace
}  // namespace aerofuse::models::toy
