#include "support/invariance.hpp"

#include <gtest/gtest.h>

#include <memory>

namespace aerofuse::test {
namespace {

struct Normal {
  explicit Normal(const Random& stream) : random(stream), value(random.normal()) {}
  [[nodiscard]] std::vector<double> statistics() const { return {value}; }

  Random random;
  double value;
};

double drift_of(void (*move)(Normal&)) {
  return largest_drift(
      2000, [](const Random& random) { return std::make_unique<Normal>(random); }, move);
}

TEST(Invariance, TellsARightMoveFromAWrongOne) {
  EXPECT_LT(drift_of([](Normal& one) { one.value = one.random.normal(); }), drift_limit);
  EXPECT_GT(drift_of([](Normal& one) { one.value = 1.3 * one.random.normal(); }), drift_limit);
}

TEST(Invariance, GivesNoVerdictOnAMoveThatIsStillOrNotANumber) {
  EXPECT_THROW(drift_of([](Normal&) {}), std::logic_error);
  EXPECT_THROW(drift_of([](Normal& one) { one.value = NAN; }), std::logic_error);
}

}  // namespace
}  // namespace aerofuse::test
