#include "mcmc/importance.hpp"
#include "mcmc/run.hpp"
#include "mcmc/univariate.hpp"
#include "support/folder.hpp"
#include "support/property.hpp"

namespace aerofuse::mcmc {
namespace {

using test::Refuses;

/// AR(1) chains about 0 with variance 1, or about their own index if they are `stuck`.
class Autoregression final : public Sampler {
 public:
  Autoregression(double correlation, bool stuck) : correlation_(correlation), stuck_(stuck) {
    for (std::uint32_t chain = 0; chain < 4; ++chain) randoms_.emplace_back(1, chain, Purpose::host);
  }

  [[nodiscard]] std::vector<Block> blocks() const override { return {{"x"}, {"step", Role::statistic}}; }
  [[nodiscard]] Priors priors() const override { return {}; }
  [[nodiscard]] int lanes() const override { return 4; }
  [[nodiscard]] int default_warmup() const override { return 0; }
  void start() override {}
  void tune(int done, int /*warmup*/) override { tuned_at.push_back(done); }
  void archive(Archive& /*archive*/) override {}

  void transition(int chain, const Iteration& /*iteration*/) override {
    values_.at(chain) =
        correlation_ * values_.at(chain) + std::sqrt(1 - correlation_ * correlation_) * randoms_[chain].normal();
    ++steps_.at(chain);
  }

  void current_draw(int chain, std::span<double> row) const override {
    row[0] = values_.at(chain) + (stuck_ ? chain : 0);
    row[1] = steps_.at(chain);
  }

  std::vector<int> tuned_at;

 private:
  double correlation_;
  bool stuck_;
  std::vector<Random> randoms_;
  std::array<double, 4> values_{};
  std::array<int, 4> steps_{};
};

Plan plan_of(std::optional<int> draws, int warmup = 0, int thin = 1) {
  return {4, warmup, thin, draws, 20000, {{Role::parameter, 1.01, 400}}, 2, std::filesystem::temp_directory_path()};
}

std::unique_ptr<Run> finished(Sampler& sampler, const Plan& plan) {
  Observer silent;
  auto run = std::make_unique<Run>(sampler, plan);
  run->advance(silent);
  return run;
}

TEST(ChainLoop, WarmsUpThinsAndKeepsDrawsPastItsMemory) {
  Autoregression sampler(0.5, false);
  const auto run = finished(sampler, plan_of(2500, 35, 3));
  EXPECT_THAT(sampler.tuned_at, testing::ElementsAre(10, 20, 30));
  ASSERT_GT(run->draws().count(), 2 * run->draws().page_draws());
  const std::vector<double> steps = run->draws().column("step");
  ASSERT_EQ(steps.size(), 10000);
  for (std::size_t i = 0; i < steps.size(); ++i) ASSERT_EQ(steps[i], 35 + 3 * (i % 2500 + 1));
}

TEST(ChainLoop, StopsOnceConvergedOrAtItsCap) {
  Autoregression mixing(0.8, false);
  const auto run = finished(mixing, plan_of({}));
  EXPECT_TRUE(run->verdict().converged);
  EXPECT_GE(run->verdict().least_ess, 400);
  EXPECT_LT(run->draws().count(), 3000);
  Autoregression stuck(0.8, true);
  const auto hopeless = finished(stuck, plan_of({}));
  EXPECT_EQ(hopeless->draws().count(), 20000);
  EXPECT_FALSE(hopeless->verdict().converged);
  EXPECT_EQ(hopeless->verdict().worst, "x");
  EXPECT_FALSE(finished(mixing, plan_of(1))->verdict().converged);
}

TEST(Diagnostics, FindTheKnownEffectiveSize) {
  for (const double correlation : {0.0, 0.6, 0.98}) {
    Autoregression sampler(correlation, false);
    const Summary found = finished(sampler, plan_of(50000))->verdict().summaries[0];
    const double expected = 200000 * (1 - correlation) / (1 + correlation);
    EXPECT_NEAR(found.convergence.ess_bulk / expected, 1, 0.15);
    EXPECT_NEAR(found.mcse_mean * std::sqrt(expected), 1, 0.1);
    EXPECT_NEAR(found.upper, 1.96, 0.12);
  }
}

TEST(Priors, ReadBackWhatTheyWrite) {
  test::expect_property([] {
    const Prior prior{static_cast<Family>(*rc::gen::inRange(0, 7)), *rc::gen::inRange(1, 1000) / 7.0,
                      *rc::gen::inRange(1000, 100000) / 3.0};
    const Prior read = parse_prior("x", prior.text(), positive);
    RC_ASSERT(read.family == prior.family && read.first == prior.first &&
              (prior.family >= Family::fixed || read.second == prior.second));
  });
}

TEST(Priors, NameWhatIsWrong) {
  const auto parse = [](const char* setting) {
    return [setting] { parse_priors({setting}, {{"tau", positive}, {"rho", {-1, 1}}, coefficient("mu", 1)}); };
  };
  EXPECT_THAT(parse("sigma=fixed(1)"), Refuses("sigma", "tau, rho, mu"));
  EXPECT_THAT(parse("tau"), Refuses("not a name and a value"));
  for (const char* setting : {"tau=cauchy(0,1)", "tau=gamma(1)", "tau=gamma(1,2", "tau=gamma(a,2)", "tau=fixed(nan)",
                              "tau=fixed()", "tau=half_normal(0,1)"})
    EXPECT_THAT(parse(setting), Refuses("not understood"));
  for (const char* setting : {"tau=gamma(0,1)", "mu=normal(0,0)", "rho=uniform(1,0)", "tau=HalfNormal(0)"})
    EXPECT_THAT(parse(setting), Refuses("not valid"));
  for (const char* setting : {"tau=fixed(0)", "rho=fixed(1)", "rho=uniform(2,3)"})
    EXPECT_THAT(parse(setting), Refuses("outside its range"));
  EXPECT_THAT(parse("mu=uniform(0,1)"), Refuses("normal(mean,sd)"));
}

TEST(Priors, HaveTheStatedMeans) {
  Random random(1, 0, Purpose::host);
  for (const auto& [text, mean] : {std::pair{"gamma(3,2)", 1.5},
                                   {"inv_gamma(5,8)", 2},
                                   {"lognormal(0,0.5)", std::exp(0.125)},
                                   {"half_normal(0.5)", std::sqrt(0.5 / std::numbers::pi)},
                                   {"uniform(1,4)", 2.5},
                                   {"normal(0,1)", std::sqrt(2 / std::numbers::pi)}}) {
    const Prior prior = parse_prior("x", text, positive);
    double value = prior.start_near(2);
    double total = 0;
    for (int i = 0; i < 40000; ++i)
      total += value = slice_step(
          prior, value, 1, [](double) { return 0; }, random);
    EXPECT_NEAR(total / 40000, mean, 0.025) << text;
  }
}

/// Independent standard normals, as if they were the posterior under a prior.
std::unique_ptr<Run> normal_draws() {
  static Autoregression sampler(0, false);
  return finished(sampler, plan_of(5000));
}

TEST(Importance, ReachesANearbyPriorAndRefusesAFarOne) {
  const auto run = normal_draws();
  const auto to = [&](const char* from, const char* wanted) {
    return reweight(run->draws(), {{"x", parse_prior("x", from, {})}}, {{"x", parse_prior("x", wanted, {})}});
  };
  const auto near = to("normal(0,1)", "normal(0.5,0.9)");
  ASSERT_TRUE(near && near->reliable());
  EXPECT_NEAR(moments_of(run->draws().column("x"), near->values).mean, 0.5, 0.03);
  EXPECT_NEAR(moments_of(run->draws().column("x"), near->values).sd, 0.9, 0.03);
  EXPECT_FALSE(to("normal(0,1)", "normal(5,1)")->reliable());
  EXPECT_FALSE(to("normal(0,1)", "normal(0,10)")->reliable());
  EXPECT_FALSE(to("normal(0,1)", "fixed(0)"));
  EXPECT_FALSE(to("uniform(-9,9)", "uniform(-9,10)"));
}

TEST(Importance, FindsTheShapeOfAParetoTail) {
  Random random(1, 0, Purpose::host);
  for (const double shape : {0.2, 0.9}) {
    std::vector<double> log_ratios(200000);
    for (double& value : log_ratios) value = -shape * std::log(random.uniform());
    EXPECT_NEAR(smooth_weights(log_ratios).pareto_k, shape, 0.12);
  }
}

TEST(Importance, PowerScalingMatchesTheConjugateAnswer) {
  const auto run = normal_draws();
  // A prior N(m, s^2) under a posterior N(0, 1) shifts the mean by m / s^2, and the log sd by -1 / (2 s^2).
  for (const auto& [mean, sd, decides] : {std::tuple{0.0, 1.0, true}, {8.0, 3.0, true}, {1.0, 10.0, false}}) {
    const Sensitivity found = power_scale(run->draws(), {{"x", {Family::normal, mean, sd}}}).at(0);
    EXPECT_NEAR(found.mean_shift, mean / (sd * sd), 0.04);
    EXPECT_NEAR(found.sd_change, -0.5 / (sd * sd), 0.04);
    EXPECT_EQ(found.prior_decides(), decides);
  }
}

}  // namespace
}  // namespace aerofuse::mcmc
