#include <gtest/gtest.h>

#include "cpu/points.hpp"
#include "mcmc/univariate.hpp"
#include "models/deposition/moves.hpp"
#include "support/invariance.hpp"
#include "support/processes.hpp"

namespace aerofuse::models::deposition {
namespace {

constexpr int rows = 2;
constexpr int cols = 3;
constexpr int cells = rows * cols;
/// Sites 1 and 2 share a cell. Site 0 has two readings, 3 lacks precipitation, and 4 is a gauge. Cell 5 is missing.
constexpr std::array cell_of_site{0, 1, 1, 2, 3, 5};

std::vector<mcmc::Prior> proper_priors() {
  std::vector<mcmc::Prior> priors(sigma2_delta, test::normal(0.5, 0.5));
  priors.resize(range_delta, inverse_gamma(4, 1.5));
  priors.resize(slot_count, uniform(10, 90));
  return priors;
}

/// With the mean's precision added, the intrinsic CAR is proper.
Matrix areal_covariance(double variance) {
  Matrix precision = Matrix::Constant(cells, cells, 1.0 / cells / cells);
  for (int a = 0; a < cells; ++a) {
    for (int b = 0; b < cells; ++b) {
      if (std::abs(a / cols - b / cols) + std::abs(a % cols - b % cols) != 1) continue;
      precision(a, a) += 1 / variance;
      precision(a, b) -= 1 / variance;
    }
  }
  return test::inverse_of(precision);
}

struct Case {
  /// Null if no site has deposition, which is a fact of the data alone.
  static std::unique_ptr<Case> make(Random random) {
    Values at;
    for (const mcmc::Prior& prior : proper_priors()) at.push_back(test::draw_from(prior, random));
    const auto noise = [&](Slot variance) { return std::sqrt(at[variance]) * random.normal(); };
    const Vector areal = test::gaussian(areal_covariance(at[sigma2_zeta]), random);
    const Vector output = Vector::NullaryExpr(
        cells, [&](Index cell) { return at[gamma_0] + at[gamma_1] * areal[cell] + noise(sigma2_psi); });
    backend::ArealSpec spec{rows, cols, {}, {0, 1, 2, 3, 4, 5}};
    for (int cell = 0; cell < cells; ++cell)
      spec.output.push_back(areal[cell] > 0 ? static_cast<float>(output[cell]) : -HUGE_VALF);
    spec.output[5] = NAN;
    Locations places(cell_of_site.size());
    for (int k = 0; k < std::ssize(places); ++k) places[k] = spatial::location_at(test::place_number(k));
    const auto process = [&](Slot variance, Slot range) {
      return test::gaussian(at[variance] * test::correlations(places, at[range]), random);
    };
    const std::array fields{process(sigma2_delta, range_delta), process(sigma2_eta, range_eta),
                            process(sigma2_b, range_b)};
    std::vector<std::pair<Site, Eigen::Vector4d>> drawn;
    for (int k = 0; k < std::ssize(places); ++k) {
      const int cell = cell_of_site.at(k);
      const double latent = areal[cell] + noise(sigma2_v);
      const double log_rain = at[alpha_0] + at[alpha_1] * latent + fields[0][k];
      Site site{places[k], cell, latent > 0, k == 3 || latent <= 0 ? NAN : log_rain, {}};
      for (int reading = 0; reading < (k == 0 ? 2 : 1) && site.wet && k != 4; ++reading)
        site.logs.push_back(at[beta_0] + at[beta_1] * log_rain + at[beta_2] * latent +
                            (at[b_0] + fields[2][k]) * output[cell] + fields[1][k] + noise(sigma2_epsilon));
      drawn.emplace_back(site, Eigen::Vector4d(latent, log_rain, fields[1][k], fields[2][k]));
    }
    std::ranges::stable_sort(drawn, {},
                             [](const auto& one) { return std::pair(one.first.logs.empty(), !one.first.wet); });
    if (drawn[0].first.logs.empty()) return nullptr;
    std::vector<Site> sites(drawn.size());
    std::ranges::transform(drawn, sites.begin(), [](const auto& one) { return one.first; });
    auto one =
        std::make_unique<Case>(Case{{spec, sites, proper_priors(), 1}, {0, random, cpu::make_areal_field(spec), at}});
    const auto column = [&](Index k, Index count) -> Vector {
      return Vector::NullaryExpr(count, [&](Index site) { return drawn[site].second[k]; });
    };
    Chain& chain = one->chain;
    std::tie(chain.latent, chain.log_rain, chain.eta, chain.slope, chain.output) =
        std::tuple(column(0, std::ssize(sites)), column(1, one->posterior.wet.size()),
                   column(2, one->posterior.measured.size()), column(3, one->posterior.measured.size()), output);
    chain.marked.resize(cells);
    chain.areal->write(std::vector<float>(areal.begin(), areal.end()));
    chain.measure();
    Values anywhere(slot_count, 0.5);
    anywhere[range_delta] = anywhere[range_b] = anywhere[range_eta] = 50;
    for (mcmc::Metropolis* metropolis : {&one->posterior.rain, &one->posterior.deposition, &one->posterior.links})
      metropolis->climb(
          anywhere, [](const Values&) { return 0.0; }, 2);
    return one;
  }

  [[nodiscard]] Matrix precision() const {
    return test::inverse_of(test::correlations(posterior.wet.locations(), chain.values[range_delta]));
  }

  [[nodiscard]] std::vector<double> statistics() const {
    const Values& at = chain.values;
    const auto form = [&](const Vector& field, Slot variance, Slot range) {
      return field.dot(
                 test::inverse_of(test::correlations(posterior.measured.locations(), at[range])).lazyProduct(field)) /
             at[variance];
    };
    std::array<double, 4> sums{};
    for (Index k = 0; k < chain.latent.size(); ++k) {
      const Site& site = posterior.sites[k];
      sums[0] += std::pow(chain.latent[k] - chain.marked[site.mark], 2) / at[sigma2_v];
      for (const double value : site.logs) {
        const double output = chain.output[site.mark];
        sums[1] += std::pow(value - at[beta_0] - at[beta_1] * chain.log_rain[k] - at[beta_2] * chain.latent[k] -
                                (at[b_0] + chain.slope[k]) * output - chain.eta[k],
                            2) /
                   at[sigma2_epsilon];
        sums[2] += std::pow(output - at[gamma_0] - at[gamma_1] * chain.marked[site.mark], 2) / at[sigma2_psi];
        sums[3] += output;
      }
    }
    std::vector<double> all = at;
    all.insert(all.end(), sums.begin(), sums.end());
    all.insert(all.end(), {chain.sums.sum / cells, chain.sums.roughness / at[sigma2_zeta], chain.marked[4],
                           chain.marked[5], chain.latent.sum(), chain.log_rain.sum(),
                           chain.delta().dot(precision().lazyProduct(chain.delta())) / at[sigma2_delta],
                           form(chain.eta, sigma2_eta, range_eta), form(chain.slope, sigma2_b, range_b)});
    return all;
  }

  Posterior posterior;
  Chain chain;
};

double drift(const std::function<void(Case&)>& move) { return test::largest_drift(10000, Case::make, move); }

TEST(DepositionMoves, TheArealOnesLeaveTheJointDistributionAsItIs) {
  EXPECT_LT(drift([](Case& one) { sweep_areal(one.posterior, one.chain, 3); }), test::drift_limit);
  EXPECT_LT(drift([](Case& one) { draw_areal_parameters(one.posterior, one.chain); }), test::drift_limit);
  EXPECT_LT(drift([](Case& one) { regauge(one.posterior, one.chain); }), test::drift_limit);
  EXPECT_LT(drift([](Case& one) { impute_output(one.posterior, one.chain); }), test::drift_limit);
}

TEST(DepositionMoves, ThoseAtTheSitesLeaveTheJointDistributionAsItIs) {
  EXPECT_LT(drift([](Case& one) { update_rain(one.posterior, one.chain, Phase::sampling); }), test::drift_limit);
  EXPECT_LT(drift([](Case& one) { sweep_sites(one.posterior, one.precision(), one.chain); }), test::drift_limit);
  EXPECT_LT(drift([](Case& one) { draw_surely_wet(one.posterior, one.precision(), one.chain, 0.2); }),
            test::drift_limit);
  EXPECT_LT(drift([](Case& one) { draw_rain_parameters(one.posterior, one.precision(), one.chain); }),
            test::drift_limit);
  EXPECT_LT(drift([](Case& one) { update_deposition(one.posterior, one.chain, Phase::sampling); }), test::drift_limit);
}

TEST(DepositionMoves, TheCollapsedLinksLeaveTheJointDistributionAsItIs) {
  const auto move = [](Case& one) {
    update_links(one.posterior, one.chain, Phase::sampling);
    update_deposition(one.posterior, one.chain, Phase::sampling);
  };
  EXPECT_LT(drift(move), test::drift_limit);
}

TEST(DepositionMoves, WouldBeCaughtWithTheWrongRankOrWithoutTheSigns) {
  const auto full_rank = [](Case& one) {
    one.chain.values[sigma2_zeta] =
        mcmc::draw_variance(one.posterior.priors[sigma2_zeta], 1, cells, one.chain.sums.roughness, one.chain.random);
  };
  const auto unsigned_cells = [](Case& one) {
    backend::ArealSpec spec = one.posterior.areal;
    std::ranges::replace(spec.output, -HUGE_VALF, NAN);
    one.chain.areal = cpu::make_areal_field(spec);
    one.chain.areal->write(one.chain.marked);
    sweep_areal(one.posterior, one.chain, 3);
  };
  EXPECT_GT(drift(full_rank), test::drift_limit);
  EXPECT_GT(drift(unsigned_cells), test::drift_limit);
}

TEST(TruncatedNormal, IsRightAndQuickFarIntoTheTail) {
  Random random(2, 0, Purpose::sample);
  for (const double bound : {-3.0, -0.1, 0.0, 0.7, 5.0, 30.0}) {
    double attempts = 0;
    std::vector<double> excesses(100000);
    for (double& excess : excesses) {
      excess = backend::normal_excess(static_cast<float>(bound), [&](std::uint32_t) {
        ++attempts;
        return backend::Words{static_cast<std::uint32_t>(random()), static_cast<std::uint32_t>(random())};
      });
    }
    const double hazard = std::exp(-bound * bound / 2) / std::sqrt(2 * M_PI) / normal_cdf(-bound);
    const double sd = std::sqrt(1 - hazard * (hazard - bound));
    EXPECT_GT(std::ranges::min(excesses), 0);
    EXPECT_NEAR(mcmc::moments_of(excesses).mean, hazard - bound, 4 * sd / std::sqrt(1e5)) << bound;
    EXPECT_NEAR(mcmc::moments_of(excesses).sd / sd, 1, 0.02) << bound;
    EXPECT_LT(attempts / 1e5, 1.35) << bound;
  }
}

}  // namespace
}  // namespace aerofuse::models::deposition
