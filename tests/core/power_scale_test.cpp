#include <gtest/gtest.h>

#include "core/latent_law.hpp"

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

}  // namespace
}  // namespace aerofuse
