#include <gtest/gtest.h>

#include "core/latent_law.hpp"

#include "core/power_means.hpp"

namespace aerofuse {
namespace {

TEST(PowerLaws, HaveTheMomentsAndScoreOfTheirQuantiles) {
  constexpr int count = 200'000;
  for (const PowerScale scale : {PowerScale{0, 2}, {0.25, 2}, {0.5, 2}, {}}) {
    for (const double median : {0.2, 9.0, 400.0}) {
      EXPECT_NEAR(scale.to_data(scale.to_latent(median)), median, 1e-9 * median);
      const LatentLaw law{Transform::power, scale.to_latent(median), 0.4 * (median + 2) * scale.slope(median), 0,
                          scale};
      double mean = 0;
      double square = 0;
      double crps = 0;
      for (int i = 0; i < count; ++i) {
        const double probability = (i + 0.5) / count;
        const double value = law.at(normal_quantile(probability));
        mean += value / count;
        square += value * value / count;
        crps += 2 * ((value > 5 ? 1 : 0) - probability) * (value - 5) / count;
      }
      EXPECT_NEAR(law.mean(), mean, 1e-4 * mean);
      EXPECT_NEAR(law.sd(), std::sqrt(square - mean * mean), 1e-3 * mean);
      EXPECT_NEAR(law.crps(5), crps, 1e-3 * crps);
      EXPECT_NEAR(law.below(law.at(1)), normal_cdf(1), 1e-9);
      EXPECT_EQ(law.at(-30), 0);
    }
  }
}

TEST(PowerLaws, WithAnAlternativeAreTheMixtureOfTheTwo) {
  constexpr PowerScale scale{0.25, 2};
  const LatentLaw usual{Transform::power, scale.to_latent(9), 0.3, 0, scale};
  const LatentLaw other{Transform::power, scale.to_latent(168), 0.2, 0, scale};
  LatentLaw law = usual;
  law.alternative = {0.3, other.centre, other.spread};
  EXPECT_NEAR(law.mean(), 0.7 * usual.mean() + 0.3 * other.mean(), 1e-9);
  EXPECT_NEAR(law.below(60), 0.7, 1e-6);
  EXPECT_NEAR(law.at(normal_quantile(0.35)), 9, 1e-3);
  EXPECT_NEAR(law.at(normal_quantile(0.85)), 168, 1e-2);
  constexpr int count = 20'000;
  double square = 0;
  double crps = 0;
  for (int i = 0; i < count; ++i) {
    const double probability = (i + 0.5) / count;
    const double value = law.at(normal_quantile(probability));
    square += value * value / count;
    crps += 2 * ((value > 50 ? 1 : 0) - probability) * (value - 50) / count;
  }
  EXPECT_NEAR(law.sd(), std::sqrt(square - law.mean() * law.mean()), 0.05);
  EXPECT_NEAR(law.crps(50), crps, 0.03 * crps);
}

TEST(PowerMeans, AreTheLawsMeans) {
  for (const double power : {0.0, 0.25, 0.5, 1.0}) {
    const PowerScale scale{power, 2};
    const double centre = scale.to_latent(10);
    const double sd = (centre - scale.to_latent(0)) / 2;
    std::vector<float> means(37);
    for (std::size_t k = 0; k < means.size(); ++k) means[k] = 0.2F * static_cast<float>(k) - 3;
    means.back() = NAN;
    std::vector<float> found(means.size());
    power_means(scale, centre, sd, means.data(), std::vector(means.size(), 0.04F).data(), found);
    EXPECT_TRUE(std::isnan(found.back()));
    for (std::size_t k = 0; k + 1 < means.size(); ++k) {
      const double mean = LatentLaw{Transform::power, centre + sd * means[k], 0.2 * sd, 0, scale}.mean();
      // Near zero it is an approximation.
      EXPECT_NEAR(found[k], mean, means[k] > -1 ? 1e-4 * mean : 0.03) << power << " " << k;
    }
  }
}

}  // namespace
}  // namespace aerofuse
