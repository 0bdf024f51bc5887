#include <gtest/gtest.h>

#include "mcmc/linear.hpp"
#include "mcmc/run.hpp"
#include "models/fusion/inference/sampler.hpp"
#include "models/fusion/small_problem.hpp"
#include "support/invariance.hpp"

namespace aerofuse::models::fusion {
namespace {

const SmallProblem& small() {
  static const SmallProblem problem;
  return problem;
}

struct Case {
  /// With `scaled` false, the likelihood forgets k.
  Case(const Random& stream, bool scaled) : priors(parameter_table(300), small().design().structure()), random(stream) {
    values = from_priors();
    Design design = small().design(scaled);
    const CoefficientPrior prior = coefficient_prior(design.terms, priors, values);
    coefficients = prior.mean + prior.sd.cwiseProduct(mcmc::standard_normals(prior.sd.size(), random));
    design.z = design.x.transpose() * coefficients +
               test::gaussian(readings_covariance(values, 0 * prior.sd, points_of(small().design())), random);
    likelihood.emplace(design, small().machine, Effort::full);
  }

  Values from_priors() {
    Values drawn(slot_count, NAN);
    for (int slot = 0; slot < slot_count; ++slot) {
      const mcmc::Prior& prior = priors.table[slot].prior;
      while (!prior.support.holds(drawn[slot])) drawn[slot] = test::draw_from(prior, random);
    }
    return drawn;
  }

  /// The candidates are from the priors that it is given, so the likelihood alone weighs them.
  void move() {
    std::vector<Values> batch{values};
    while (batch.size() < 64) batch.push_back(from_priors());
    std::vector<mcmc::PoolDraw> pool;
    for (const mcmc::Evaluation& at : likelihood->target(priors).evaluate(batch))
      pool.push_back({at, at.log_likelihood});
    const mcmc::PoolDraw own = pool[0];
    pool.erase(pool.begin());
    const mcmc::Evaluation reached = mcmc::go_round(own, pool, random)[31].at;
    values = reached.values;
    coefficients = likelihood->regression(priors, reached).draw(random);
  }

  [[nodiscard]] std::vector<double> statistics() const {
    const Vector position = priors.space.position_of(values);
    std::vector<double> all(position.begin(), position.end());
    all.insert(all.end(), coefficients.begin(), coefficients.end());
    const Design& design = likelihood->design();
    Matrix factor = readings_covariance(values, 0 * coefficients, points_of(small().design()));
    spatial::require_cholesky(factor);
    Vector white = design.z - design.x.transpose() * coefficients;
    spatial::whiten(factor, white);
    all.insert(all.end(),
               {white.squaredNorm() - static_cast<double>(white.size()), coefficients[1] / values[between_sd]});
    return all;
  }

  Priors priors;
  Random random;
  Values values;
  Vector coefficients;
  std::optional<Likelihood> likelihood;
};

double drift(const std::function<std::unique_ptr<Case>(const Random&)>& make) {
  return test::largest_drift(6000, make, [](Case& one) { one.move(); });
}

TEST(FusionMoves, LeaveTheJointDistributionAsItIs) {
  EXPECT_LT(drift([](const Random& random) { return std::make_unique<Case>(random, true); }), test::drift_limit);
}

TEST(FusionMoves, WouldBeCaughtIfTheyForgotTheScales) {
  EXPECT_GT(drift([](const Random& random) { return std::make_unique<Case>(random, false); }), test::drift_limit);
}

TEST(FusionMoves, WouldBeCaughtUnderAnotherPrior) {
  const auto make = [](const Random& random) {
    auto one = std::make_unique<Case>(random, true);
    one->priors.table[site_sd].prior.first += 0.6;
    one->priors = Priors(one->priors.table, small().design().structure());
    return one;
  };
  EXPECT_GT(drift(make), test::drift_limit);
}

/// A fold's chains, whose parameters are drawn once or at every iteration.
class FoldChains final : public mcmc::Sampler {
 public:
  explicit FoldChains(bool frozen) : frozen_(frozen) { traces_.bind(design_); }

  [[nodiscard]] std::vector<mcmc::Block> blocks() const override { return {traces_.block(priors_)}; }
  [[nodiscard]] mcmc::Priors priors() const override { return {}; }
  [[nodiscard]] int lanes() const override { return 1; }
  [[nodiscard]] int default_warmup() const override { return 0; }
  void start() override {}
  void transition(int chain, const mcmc::Iteration& iteration) override {
    Random of_values(frozen_ ? 0 : iteration.kept, chain, Purpose::host);
    const Values values = priors_.space.values_at(priors_.space.position_of(priors_.space.start()) +
                                                  0.01 * mcmc::standard_normals(priors_.space.size(), of_values));
    rows_.at(chain).clear();
    traces_.append(values, Vector::Zero(design_.terms.count()), random_, rows_.at(chain));
  }
  void tune(int /*done*/, int /*warmup*/) override {}
  void current_draw(int chain, std::span<double> row) const override {
    std::ranges::copy(rows_.at(chain), row.begin());
  }
  void archive(Archive& /*archive*/) override {}

 private:
  bool frozen_;
  Design design_ = small().design();
  Priors priors_{parameter_table(300), design_.structure()};
  Traces traces_{small().problem.readings.rows, small().features, mcmc::Role::target};
  Random random_{1, 0, Purpose::host};
  std::array<std::vector<double>, 4> rows_;
};

TEST(FusionFolds, HaveNotConvergedIfTheirChainsStandStillHoweverCloseTogether) {
  for (const bool frozen : {true, false}) {
    FoldChains chains(frozen);
    mcmc::Run run(chains, mcmc::plan_for({.max_draws = 400}, chains, true, 1));
    Observer silent;
    run.advance(silent);
    EXPECT_EQ(run.verdict().converged, !frozen);
  }
}

}  // namespace
}  // namespace aerofuse::models::fusion
