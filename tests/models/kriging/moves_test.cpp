#include <gtest/gtest.h>

#include "models/kriging/period.hpp"
#include "support/invariance.hpp"
#include "support/processes.hpp"

namespace aerofuse::models::kriging {
namespace {

/// Melding, of which kriging is the part without cells: four readings, some censored, and three cells.
struct Case {
  Case(Random random, double told_of_b) {
    Structure structure{.bias_names = {"constant"},
                        .priors = {uniform(0.2, 1),
                                   {mcmc::Family::gamma, 4, 4, mcmc::positive},
                                   uniform(10, 90),
                                   test::normal(1, 0.3),
                                   uniform(0.2, 1)},
                        .beta = {test::normal(0, 1)},
                        .bias = {test::normal(0.5, 1)},
                        .first_guess = {0.5, 1, 50, 1, 0.5}};
    Values at;
    for (const mcmc::Prior& prior : structure.priors) at.push_back(test::draw_from(prior, random));
    const Eigen::Vector2d coefficients(random.normal(), 0.5 + random.normal());
    Data data{.readings = 4, .terms = Matrix::Ones(7, 2)};
    data.terms.topRightCorner(4, 1).setZero();
    for (int k = 0; k < 7; ++k) data.locations.push_back(spatial::location_at(test::place_number(k)));
    for (int k = 4; k < 7; ++k) data.locations[k] = {data.locations[k].centre, {10, 1, 0}, {0, 5, 8}, 2};
    Vector response = test::gaussian(test::correlations(data.locations, at[range]) / at[inverse_sill], random).array() +
                      coefficients[0];
    for (int k = 0; k < 7; ++k)
      response[k] = k < 4 ? response[k] + at[sigma] * random.normal()
                          : coefficients[1] + at[b] * response[k] + at[sigma_delta] * random.normal();
    data.response.values = response;
    data.response.limit = -0.5;
    for (int k = 0; k < 4; ++k) {
      if (response[k] < -0.5) data.response.values[data.response.censored.emplace_back(k)] = -0.5;
    }
    structure.priors[b].first = told_of_b;
    period.emplace(0, std::make_shared<Structure>(structure), data, 1);
    period->start({random}, nullptr);
    period->chains[0].response = response;
    period->chains[0].coefficients = coefficients;
    period->place(period->chains[0], at);
  }

  [[nodiscard]] std::vector<double> statistics() const {
    const Chain& chain = period->chains[0];
    std::vector<double> all = period->values(0);
    all.insert(all.end(), {chain.log_likelihood, chain.response.head(4).sum(),
                           chain.response.head(4).mean() - chain.coefficients[0]});
    return all;
  }

  std::optional<KrigedPeriod> period;
};

double drift(double told_of_b) {
  return test::largest_drift(
      3000, [&](const Random& random) { return std::make_unique<Case>(random, told_of_b); },
      [](Case& one) { one.period->transition(0, false); });
}

TEST(MeldingMoves, LeaveTheJointDistributionAsItIs) { EXPECT_LT(drift(1), test::drift_limit); }
TEST(MeldingMoves, WouldBeCaughtUnderAnotherPrior) { EXPECT_GT(drift(1.15), test::drift_limit); }

}  // namespace
}  // namespace aerofuse::models::kriging
