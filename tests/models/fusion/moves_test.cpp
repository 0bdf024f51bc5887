#include <gtest/gtest.h>

#include "mcmc/linear.hpp"
#include "models/fusion/small_problem.hpp"
#include "models/fusion/walk.hpp"
#include "support/invariance.hpp"

namespace aerofuse::models::fusion {
namespace {

const SmallProblem& small() {
  static const SmallProblem problem;
  return problem;
}

struct Case {
  /// With `scaled` false, the moves forget k.
  Case(const Random& stream, bool scaled) : priors(parameter_table(300), small().design().structure()), chain{stream} {
    Random& random = chain.random;
    Values values(slot_count);
    for (int slot = 0; slot < slot_count; ++slot) {
      const mcmc::Prior& prior = priors.table[slot].prior;
      values[slot] = NAN;
      while (!prior.support.holds(values[slot])) values[slot] = test::draw_from(prior, random);
    }
    chain.position = priors.position_of(values);
    Design design = small().design(scaled);
    const CoefficientPrior prior(design.terms, priors, values);
    coefficients = prior.mean + prior.sd.cwiseProduct(mcmc::standard_normals(prior.sd.size(), random));
    design.z = design.x.transpose() * coefficients +
               test::gaussian(readings_covariance(values, 0 * prior.sd, points_of(small().design())), random);
    backend::VecchiaSpec spec = *design.spec;
    for (Index row = 0; row < design.z.size(); ++row) spec.values[(row + 1) * spec.columns - 1] = design.z[row];
    design.spec = std::make_shared<backend::VecchiaSpec>(spec);
    bench = std::make_unique<Workbench>(design, small().machine, 1);
    // The proposal is off the prior's centre and correlated, and knows nothing of the values.
    const Index size = chain.position.size();
    walk = Walk({priors.position_of(priors.start()).array() + 0.15,
                 0.45 * Matrix::Identity(size, size) + Matrix::Constant(size, size, 0.1)},
                priors, 8, 1);
  }

  void move(Move kind) {
    walk.step(kind, *bench, priors, 0, chain);
    if (chain.evidence) coefficients = chain.evidence->second.coefficients(&chain.random);
  }

  [[nodiscard]] std::vector<double> statistics() const {
    const Values values = priors.values_at(chain.position);
    std::vector<double> all(chain.position.begin(), chain.position.end());
    all.insert(all.end(), coefficients.begin(), coefficients.end());
    const Design& design = bench->design;
    Matrix factor = readings_covariance(values, 0 * coefficients, points_of(small().design()));
    spatial::require_cholesky(factor);
    Vector white = design.z - design.x.transpose() * coefficients;
    spatial::whiten(factor, white);
    all.insert(all.end(),
               {white.squaredNorm() - static_cast<double>(white.size()), coefficients[1] / values[between_sd]});
    return all;
  }

  Priors priors;
  Chain chain;
  Vector coefficients;
  std::unique_ptr<Workbench> bench;
  Walk walk;
};

struct Tape final : Archive {
  [[nodiscard]] bool restoring() const override { return rewound; }
  void transfer(std::span<std::byte> bytes) override {
    if (!rewound) return void(held.insert(held.end(), bytes.begin(), bytes.end()));
    for (std::byte& byte : bytes) byte = held.at(next++);
  }

  std::vector<std::byte> held;
  std::size_t next = 0;
  bool rewound = false;
};

double drift(Move move, bool scaled = true) {
  return test::largest_drift(
      4000, [&](const Random& random) { return std::make_unique<Case>(random, scaled); },
      [&](Case& one) { one.move(move); });
}

TEST(FusionMoves, EachLeavesTheJointDistributionAsItIs) {
  EXPECT_LT(drift(Move::daily), test::drift_limit);
  EXPECT_LT(drift(Move::site), test::drift_limit);
}

TEST(FusionMoves, TheGuidedOneDoesSoWithASurrogateOfOtherReadings) {
  Case other(Random(99, 0, Purpose::host), true);
  other.walk.train(*other.bench, other.priors, other.chain.random, 2);
  const auto drift_when = [&](bool scaled) {
    return test::largest_drift(
        4000,
        [&](const Random& random) {
          auto one = std::make_unique<Case>(random, scaled);
          one->walk = other.walk;
          return one;
        },
        [](Case& one) { one.move(Move::guided); });
  };
  EXPECT_LT(drift_when(true), test::drift_limit);
  EXPECT_GT(drift_when(false), test::drift_limit);
}

// So tight a prior makes the posterior of a few readings as Gaussian as that of many.
TEST(FusionMoves, AQuadraticSurrogateGuidesThemAndIsRestoredWhole) {
  Case one(Random(5, 0, Purpose::host), true);
  const Values values = one.priors.values_at(one.chain.position);
  for (const int slot : one.priors.free) {
    mcmc::Prior& prior = one.priors.table[slot].prior;
    prior.first = prior.family == mcmc::Family::lognormal ? std::log(values[slot]) : values[slot];
    prior.second /= 50;
  }
  const Index size = one.chain.position.size();
  mcmc::Peak peak{one.chain.position, 4e-4 * Matrix::Identity(size, size)};
  mcmc::refine(peak, one.bench->log_posterior(one.priors));
  Walk trained(peak, one.priors, 30, 1);
  trained.train(*one.bench, one.priors, one.chain.random, 3);
  EXPECT_TRUE(trained.guided_by_quadratic());
  Tape tape;
  trained.archive(tape);
  tape.rewound = true;
  one.walk.archive(tape);
  Chain twin = one.chain;
  int taken = 0;
  for (int step = 0; step < 100; ++step) {
    taken += trained.step(Move::guided, *one.bench, one.priors, 0, one.chain) ? 1 : 0;
    one.walk.step(Move::guided, *one.bench, one.priors, 0, twin);
  }
  EXPECT_GT(taken, 70);
  EXPECT_EQ(twin.position, one.chain.position);
}

TEST(FusionMoves, WouldBeCaughtIfTheyForgotTheScales) { EXPECT_GT(drift(Move::daily, false), test::drift_limit); }

TEST(FusionMoves, WouldBeCaughtUnderAnotherPrior) {
  const auto make = [](const Random& random) {
    auto one = std::make_unique<Case>(random, true);
    one->priors.table[site_sd].prior.first += 0.3;
    return one;
  };
  EXPECT_GT(test::largest_drift(4000, make, [](Case& one) { one.move(Move::site); }), test::drift_limit);
}

}  // namespace
}  // namespace aerofuse::models::fusion
