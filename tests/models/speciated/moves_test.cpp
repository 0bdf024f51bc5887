#include <gtest/gtest.h>

#include "models/speciated/moves.hpp"
#include "support/invariance.hpp"
#include "support/processes.hpp"

namespace aerofuse::models::speciated {
namespace {

constexpr int place_count = 5;
constexpr int field_count = 3;

/// Intercepts are near zero, so about half of the latent values are negative. The second field leads the first.
struct Case {
  explicit Case(Random random)
      : posterior{spatial::Correlations(places()), Matrix(place_count, field_count)}, chain{random} {
    Priors& priors = posterior.priors = {
        {field_count, {{test::normal(0, 0.7), test::normal(0.3, 0.4)}, inverse_gamma(4, 2), uniform(5, 90)}},
        {3, inverse_gamma(4, 1)},
        test::normal(0.5, 0.5),
        1,
        0};
    Random& noise = chain.random;
    chain.coupling = test::draw_from(priors.coupling, noise);
    chain.tau2 = Vector::NullaryExpr(3, [&](Index k) { return test::draw_from(priors.tau2[k], noise); });
    chain.coefficients = Matrix::NullaryExpr(2, field_count, [&](Index k, Index field) {
      return test::draw_from(priors.fields[field].coefficients[k], noise);
    });
    chain.sigma2 = Vector::NullaryExpr(
        field_count, [&](Index field) { return test::draw_from(priors.fields[field].sigma2, noise); });
    chain.range = Vector::NullaryExpr(field_count,
                                      [&](Index field) { return test::draw_from(priors.fields[field].range, noise); });
    posterior.proxies = Matrix::NullaryExpr(place_count, field_count, [](Index place, Index field) {
      return std::sin(static_cast<double>(2 * place + field));
    });
    chain.latent.resize(place_count, field_count);
    for (int field = 0; field < field_count; ++field)
      chain.latent.col(field) =
          test::gaussian(chain.sigma2[field] * test::correlations(places(), chain.range[field]), noise);
    chain.latent.col(0) += chain.coupling * chain.latent.col(1);
    for (int field = 0; field < field_count; ++field)
      chain.latent.col(field) += posterior.terms(field).lazyProduct(chain.coefficients.col(field));
    // Places 0 and 1 have everything, 2 and 3 the total alone, and 4 one species alone.
    for (const auto& [place, field, source] : std::vector<std::array<int, 3>>{{0, 0, 0},
                                                                              {0, 1, 1},
                                                                              {0, -1, 2},
                                                                              {1, 0, 0},
                                                                              {1, 1, 1},
                                                                              {1, -1, 2},
                                                                              {2, -1, 2},
                                                                              {3, -1, 2},
                                                                              {3, -1, 1},
                                                                              {4, 0, 0}})
      posterior.observations.push_back(
          {place, field, source, concentration(place, field) + std::sqrt(chain.tau2[source]) * noise.normal()});
  }

  static Locations places() {
    Locations all(place_count);
    for (int k = 0; k < place_count; ++k) all[k] = spatial::location_at(test::place_number(k));
    return all;
  }

  [[nodiscard]] double concentration(int place, int field) const {
    return field < 0 ? chain.latent.row(place).cwiseMax(0).sum() : std::max(0.0, chain.latent(place, field));
  }
  Precisions precisions() { return precisions_at(posterior, chain); }

  [[nodiscard]] std::vector<double> statistics() const {
    std::vector<double> all{chain.coupling, static_cast<double>((chain.latent.array() < 0).count()), 0};
    for (const auto& [place, field, source, value] : posterior.observations)
      all[2] += std::pow(value - concentration(place, field), 2) / chain.tau2[source];
    for (int field = 0; field < field_count; ++field) {
      const Vector process = chain.process(posterior, field);
      all.insert(all.end(),
                 {chain.sigma2[field], chain.range[field], chain.tau2[field], chain.coefficients(0, field),
                  chain.coefficients(1, field), chain.latent(0, field), chain.latent(2, field),
                  process.dot(test::inverse_of(test::correlations(places(), chain.range[field])).lazyProduct(process)) /
                      chain.sigma2[field]});
    }
    return all;
  }

  Posterior posterior;
  Chain chain;
};

double drift(const std::function<void(Case&)>& move) {
  return test::largest_drift(
      8000, [](const Random& random) { return std::make_unique<Case>(random); }, move);
}

TEST(SpeciatedMoves, BlockedDrawsLeaveTheJointDistributionAsItIs) {
  for (int field = 0; field < field_count; ++field) {
    EXPECT_LT(drift([&](Case& one) { draw_field(one.posterior, one.precisions(), one.chain, field); }),
              test::drift_limit)
        << field;
    EXPECT_LT(drift([&](Case& one) { stretch_and_lift(one.posterior, one.chain, field); }), test::drift_limit) << field;
  }
}

TEST(SpeciatedMoves, CollapsedStepsLeaveTheJointDistributionAsItIs) {
  // The proposals are fitted to another case, so that they know nothing of the values in hand.
  Case other(Random(1, 0, Purpose::sample));
  prepare_variances(other.posterior, other.chain, 1, 2);
  for (const int field : {0, 2}) {
    const auto move = [&](Case& one) {
      one.posterior.variances = other.posterior.variances;
      Precisions precisions(field_count);
      update_collapsed(one.posterior, precisions, one.chain, field, 0, false, 4);
    };
    EXPECT_LT(drift(move), test::drift_limit) << field;
  }
}

TEST(SpeciatedMoves, CollapsedStepsKeepThePrecisionUpToDate) {
  Case one(Random(1, 0, Purpose::sample));
  prepare_variances(one.posterior, one.chain, 1, 2);
  Precisions precisions = one.precisions();
  int moved = 0;
  for (int round = 0; round < 50; ++round) {
    const double before = one.chain.range[2];
    update_collapsed(one.posterior, precisions, one.chain, 2, 0, false, 1);
    moved += one.chain.range[2] != before ? 1 : 0;
    EXPECT_TRUE(precisions[2] == one.precisions()[2]);
  }
  EXPECT_GT(moved, 0);
  EXPECT_LT(moved, 50);
}

TEST(SpeciatedMoves, TheRestLeaveTheJointDistributionAsItIs) {
  EXPECT_LT(drift([](Case& one) { sweep_places(one.posterior, one.precisions(), one.chain); }), test::drift_limit);
  EXPECT_LT(drift([](Case& one) { update_range(one.posterior, one.chain, 1, 2); }), test::drift_limit);
  EXPECT_LT(drift([](Case& one) { draw_error_variances(one.posterior, one.chain); }), test::drift_limit);
  EXPECT_LT(drift([](Case& one) { draw_process_variances(one.posterior, one.precisions(), one.chain); }),
            test::drift_limit);
}

TEST(SpeciatedMoves, WouldBeCaughtIfTheyIgnoredTheTobit) {
  // Place 4 has one reading, of field 0. This takes it for a reading of the latent value.
  const auto untruncated = [](Case& one) {
    const Matrix precision = one.precisions()[0] / one.chain.sigma2[0];
    const double mean =
        one.chain.latent(4, 0) - precision.col(4).dot(one.chain.process(one.posterior, 0)) / precision(4, 4);
    const double total = precision(4, 4) + 1 / one.chain.tau2[0];
    one.chain.latent(4, 0) =
        (precision(4, 4) * mean + one.posterior.observations.back().value / one.chain.tau2[0]) / total +
        one.chain.random.normal() / std::sqrt(total);
  };
  EXPECT_GT(drift(untruncated), test::drift_limit);
}

TEST(SpeciatedMoves, TheTwoPieceDrawIsRightFarIntoEitherTail) {
  Random random(1, 0, Purpose::sample);
  std::vector<double> above(20000);
  std::vector<double> below(20000);
  // The prior is 40 sd to one side, and a reading holds the value at the other's edge.
  for (double& value : above) value = draw_two_piece(-40, 1, 1e4, 1e4, random);
  for (double& value : below) value = draw_two_piece(40, 1, 1e6, -1e9, random);
  EXPECT_NEAR(mcmc::moments_of(above).mean, (1e4 - 40) / (1e4 + 1), 3e-4);
  EXPECT_NEAR(mcmc::moments_of(below).mean, -1 / 40.0, 1e-3);
}

}  // namespace
}  // namespace aerofuse::models::speciated
