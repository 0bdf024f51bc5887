#include <gtest/gtest.h>

#include "cpu/backend.hpp"
#include "models/downscaler/moves.hpp"
#include "support/invariance.hpp"
#include "support/processes.hpp"

namespace aerofuse::models::downscaler {
namespace {

constexpr int day_count = 6;

struct Case {
  Case(const Structure& structure, Random random, bool approximate)
      : posterior(design_of(structure), priors_of(structure),
                  {2 * static_cast<std::size_t>(structure.effects()), test::normal(0.3, 0.7)}, 1),
        chain(posterior.design, 0, random) {
    Design& design = posterior.design;
    static const auto cpu = cpu::make_backend();
    // With so few sites the conditioning sets are full, so the model is the same.
    if (approximate)
      design.approximation = std::make_shared<Approximation>(*cpu, design.places, design.place, design.day);
    Values& at = chain.values;
    for (const mcmc::Prior& prior : posterior.priors) at.push_back(prior.start_near(1));
    // The proposals are fitted to the prior, so that they know nothing of the values drawn below.
    for (mcmc::Metropolis* metropolis : {&posterior.noise_and_time, &posterior.time, &posterior.space})
      metropolis->climb(
          at, [](const Values&) { return 0.0; }, 3);
    Random& noise = chain.random;
    for (std::size_t slot = 0; slot < at.size(); ++slot) at[slot] = test::draw_from(posterior.priors[slot], noise);
    for (double& value : chain.gamma) value = 0.3 + 0.7 * noise.normal();
    for (int k = 0; k < 2; ++k) {
      chain.sites.col(k) =
          test::gaussian(test::correlations(design.places, at[theta_1 + k], structure.tapers.at(k)), noise);
      chain.days.col(k) =
          test::gaussian(structure.independent_days ? Matrix(at[tau2_0 + k] * Matrix::Identity(day_count, day_count))
                                                    : test::day_covariance(day_count, at[tau2_0 + k], at[rho_0 + k]),
                         noise);
    }
    Matrix fields = Matrix::Zero(design.sites(), day_count);
    for (int day = 0; day < day_count && structure.daily_field; ++day)
      fields.col(day) = test::gaussian(at[field_variance] * test::correlations(design.places, at[field_range]), noise);
    design.response.limit = -0.5;
    for (int row = 0; row < design.rows(); ++row) {
      const int site = design.place[row];
      const int day = design.day[row];
      chain.response[row] = design.terms.row(row).dot(chain.gamma) + std::sqrt(at[c1_sq]) * chain.sites(site, 0) +
                            chain.days(day, 0) + fields(site, day) + std::sqrt(at[sigma2]) * noise.normal() +
                            design.proxy[row] * (at[c2] * chain.sites(site, 0) +
                                                 std::sqrt(at[c3_sq]) * chain.sites(site, 1) + chain.days(day, 1));
      if (chain.response[row] < design.response.limit) design.response.censored.push_back(row);
    }
  }

  /// Day 2 has no reading, site 4 has only one, and site 1 has two monitors.
  static Design design_of(const Structure& structure) {
    std::vector<Reading> readings;
    for (const int day : {0, 1, 3, 4, 5}) {
      for (const int site : {0, 1, 1, 2, 3, 4}) {
        if ((site == 4 && day != 0) || (site == 2 && day % 2 == 1)) continue;
        readings.push_back({.place = test::place_number(site),
                            .cell = {day},
                            .features = {1 + std::sin(3.0 * day + site), std::cos(1.0 * day * site)}});
      }
    }
    return {structure, readings, day_count, {}};
  }

  static std::vector<mcmc::Prior> priors_of(const Structure& structure) {
    const mcmc::Prior variance = inverse_gamma(4, 2);
    const mcmc::Prior rho = structure.independent_days ? held_at(0) : uniform(0, 1);
    const mcmc::Prior range{mcmc::Family::gamma, 3, 0.05, mcmc::positive};
    std::vector priors{variance, variance, variance, rho, rho, range, range, variance, test::normal(0.2, 0.6),
                       variance, variance, range};
    if (!structure.proxy) priors[tau2_1] = priors[c3_sq] = priors[theta_2] = held_at(1);
    if (!structure.proxy) priors[rho_1] = priors[c2] = held_at(0);
    return priors;
  }

  [[nodiscard]] Weights weights() const { return {posterior.design, {posterior.design, chain.values}}; }

  [[nodiscard]] std::vector<double> statistics() const {
    const Design& design = posterior.design;
    const Vector residuals = chain.residuals(design);
    std::vector<double> all = chain.values;
    all.insert(all.end(), chain.gamma.begin(), chain.gamma.end());
    all.insert(all.end(),
               {residuals.dot(Vector(weights().noise.weighted(residuals))), residuals.sum(),
                residuals.dot(design.proxy), chain.response.sum(), chain.gamma[0] * chain.days.col(0).sum()});
    for (Index k = 0; k < design.structure.effects(); ++k) {
      const auto days = chain.days.col(k);
      all.insert(all.end(),
                 {chain.sites(4, k), chain.sites(0, k) * chain.sites(1, k), days[2],
                  days.squaredNorm() / chain.values[tau2_0 + k], days[2] * days[3] * (chain.values[rho_0 + k] - 0.5)});
    }
    return all;
  }

  Posterior posterior;
  Chain chain;
};

void in_time(Case& one) {
  draw_day_effects(one.posterior, update_time_parameters(one.posterior, one.chain, Phase::sampling), one.chain);
}
void in_space(Case& one) { update_site_effects(one.posterior, one.weights(), one.chain, Phase::sampling); }
void impute(Case& one) { impute_censored(one.posterior.design, one.weights(), one.chain); }

double drift(const Structure& structure, const std::function<void(Case&)>& move, bool approximate = false) {
  return test::largest_drift(
      2500, [&](const Random& random) { return std::make_unique<Case>(structure, random, approximate); }, move);
}

class DownscalerMoves : public testing::TestWithParam<Structure> {};

constexpr std::array structure_names{"Whole", "Published", "UntaperedWithIndependentDays", "NoProxy",
                                     "NoProxyAndNoField"};

INSTANTIATE_TEST_SUITE_P(Structures, DownscalerMoves,
                         testing::Values(Structure{true, true, false, {100, 250}, {1}, {1}},
                                         Structure{true, false, false, {100, 250}, {1}, {1}},
                                         Structure{true, false, true, {HUGE_VAL, HUGE_VAL}, {1}, {1}},
                                         Structure{false, true, false, {100, 250}, {1}, {}},
                                         Structure{false, false, false, {100, 250}, {1}, {}}),
                         [](const auto& info) { return structure_names.at(info.index); });

TEST_P(DownscalerMoves, EachLeavesTheJointDistributionAsItIs) {
  EXPECT_LT(drift(GetParam(), in_time), test::drift_limit);
  EXPECT_LT(drift(GetParam(), in_space), test::drift_limit);
  EXPECT_LT(drift(GetParam(), impute), test::drift_limit);
}

TEST(DownscalerMoves, DoSoWithVecchiasFactorToo) {
  for (const Structure& structure :
       {Structure{true, true, false, {100, 250}, {1}, {1}}, {false, true, false, {100, 250}, {1}, {}}}) {
    for (const auto move : {in_time, in_space, impute}) EXPECT_LT(drift(structure, move, true), test::drift_limit);
  }
}

TEST(DownscalerMoves, WouldBeCaughtIfTheyForgotTheDailyField) {
  const auto forgetful = [](Case& one) {
    Values values = one.chain.values;
    values[field_variance] = 1e-9;
    update_site_effects(one.posterior, {one.posterior.design, {one.posterior.design, values}}, one.chain,
                        Phase::sampling);
  };
  EXPECT_GT(drift({true, true, false, {100, 250}, {1}, {1}}, forgetful), test::drift_limit);
}

}  // namespace
}  // namespace aerofuse::models::downscaler
