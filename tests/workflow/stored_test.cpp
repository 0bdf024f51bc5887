// Folders that earlier releases wrote, in tests/stored. They are never written again.

#include <cmath>

#include "support/folder.hpp"

namespace aerofuse {
namespace {

using test::number;
using test::read_csv;

class Stored : public testing::TestWithParam<const char*> {
 protected:
  Stored() {
    test::fs::copy(test::fs::path(AEROFUSE_STORED_RUNS) / GetParam(), folder / "", test::fs::copy_options::recursive);
  }

  /// To rounding, which differs between processors.
  void expect_column(const std::string& found, const std::string& stored, const std::string& column) {
    const auto rows = read_csv(folder / found);
    const auto expected = read_csv(test::fs::path(AEROFUSE_STORED_RUNS) / GetParam() / stored);
    ASSERT_EQ(rows.size(), expected.size());
    ASSERT_FALSE(rows.empty());
    for (std::size_t i = 0; i < rows.size(); ++i) {
      const double value = number(expected[i], column);
      EXPECT_NEAR(number(rows[i], column), value, 1e-5 * std::abs(value)) << column << " " << i;
    }
  }

  test::Folder folder;
  Observer silent;
};

INSTANTIATE_TEST_SUITE_P(Formats, Stored, testing::Values("format-1"));

TEST_P(Stored, ARunPredictsAsItDid) {
  predict(folder / "run", folder / "data/monitors.csv", {.out = folder / "again.csv"}, silent);
  for (const char* column : {"mean", "sd", "lower", "reading_upper"})
    expect_column("again.csv", "predicted.csv", column);
}

TEST_P(Stored, ARunsStateOpensWholeAndIsExtended) {
  resume(folder / "run", {}, silent);
  for (const char* column : {"mean", "sd", "r_hat"}) expect_column("run/summary.csv", "run/summary.csv", column);
  predict(folder / "run", folder / "data/monitors.csv", {.out = folder / "again.csv"}, silent);
  expect_column("again.csv", "predicted.csv", "sd");
  EXPECT_EQ(resume(folder / "run", {.draws = 30}, silent).draws, 30);
}

TEST_P(Stored, ConfigurationsAreRead) {
  const Options options = read_config(folder / "run/run.toml");
  EXPECT_EQ(options.knots, (std::vector{1, 2, 2}));
  EXPECT_EQ(options.draws, 10);
  EXPECT_EQ(read_config(folder / "sweep/best.toml").model, "gridded");
}

TEST_P(Stored, ASweepIsMergedAgain) {
  test::fs::remove(folder / "sweep/sweep.csv");
  merge(folder / "sweep", silent);
  for (const char* column : {"rmse", "crps", "tau_z_mean"}) expect_column("sweep/sweep.csv", "sweep/sweep.csv", column);
}

}  // namespace
}  // namespace aerofuse
