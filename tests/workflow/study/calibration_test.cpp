#include "workflow/study/calibration.hpp"

#include <gtest/gtest.h>

#include "core/random.hpp"

namespace aerofuse::workflow {
namespace {

/// Lognormal readings at many sites, whose errors have a lasting part, a fading one and a white one.
struct Sample {
  explicit Sample(const std::vector<models::PersistentError>& told) {
    Random random(4, 0, Purpose::simulate);
    for (int site = 0; site < 3000; ++site) {
      const double lasting = random.normal();
      double fading = random.normal();
      for (Day day = 0; day < 40; ++day) {
        fading = 0.7 * fading + std::sqrt(0.51) * random.normal();
        if (day % 3 == site % 3) continue;
        const LatentLaw law{Transform::log, 2 + 0.3 * random.normal(), 0.4};
        const double error = std::sqrt(0.2) * lasting + std::sqrt(0.5) * fading + std::sqrt(0.3) * random.normal();
        entries.push_back({law.at(error), {.mean = law.mean(), .law = law, .persistent_errors = told}});
        rows.push_back({.site = std::to_string(site), .start = midnight_of(day)});
      }
    }
  }

  std::vector<Scored> entries;
  std::vector<HeldOut> rows;
};

TEST(Calibration, OfMeansNeedsTheErrorsThatComeBack) {
  const Sample right({{0.2, 1}, {0.5, 0.7}});
  for (const bool by_month : {true, false}) {
    const Coverage found = coverage_of_means(right.entries, right.rows, by_month, 0.9);
    EXPECT_EQ(found.count, by_month ? 6000 : 3000);
    EXPECT_NEAR(found.share, 0.9, 0.02);
  }
  const Sample forgetful({});
  EXPECT_LT(coverage_of_means(forgetful.entries, forgetful.rows, false, 0.9).share, 0.6);
}

TEST(Calibration, ByTenthsFindsTheDirtyDaysThatAreMissed) {
  Sample sample({});
  for (Scored& entry : sample.entries) entry.value *= entry.predictive.mean > 12 ? 3 : 1;
  const auto tenths = coverage_by_tenth(sample.entries, 0.9);
  EXPECT_EQ(tenths[0].count, sample.entries.size() / 10);
  EXPECT_NEAR(tenths[0].share, 0.9, 0.02);
  EXPECT_LT(tenths[9].share, 0.4);
  sample.entries[0].predictive = {.mean = 0};
  EXPECT_TRUE(std::isnan(coverage_by_tenth(sample.entries, 0.9)[0].share));
}

}  // namespace
}  // namespace aerofuse::workflow
