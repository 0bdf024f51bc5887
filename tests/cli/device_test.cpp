// Tests of a real GPU. They are skipped without one, unless AEROFUSE_REQUIRE_DEVICE is set.

#include "cli/program.hpp"
#include "runtime/machine.hpp"
#include "support/lattices.hpp"

namespace aerofuse::test {
namespace {

class Device : public testing::Test {
 protected:
  void SetUp() override {
    if (cuda.backend) return;
    ASSERT_FALSE(cuda.faulty || std::getenv("AEROFUSE_REQUIRE_DEVICE") != nullptr) << cuda.reason;
    GTEST_SKIP() << cuda.reason;
  }

  runtime::CudaProbe cuda = runtime::probe_cuda();
};

TEST_F(Device, KernelsAgreeWithTheReference) {
  expect_agreement_with_reference(*cuda.backend);
  expect_point_agreement_with_reference(*cuda.backend);
}

TEST_F(Device, AFitAgreesWithTheCpusAndRepeatsExactly) {
  const Folder folder;
  ASSERT_EQ(run(folder, "simulate gridded --size 6,12,12 --out .").status, 0);
  for (const char* flags : {"cpu --out cpu", "cuda --out cuda", "cuda --threads 1 --out again"}) {
    ASSERT_EQ(run(folder, std::string("fit gridded --grid grid.nc --monitors monitors.csv --backend ") + flags).status,
              0);
  }
  EXPECT_TRUE(contents(folder / "cuda/surface.nc") == contents(folder / "again/surface.nc"));
  const auto expected = read_csv(folder / "cpu/summary.csv");
  const auto found = read_csv(folder / "cuda/summary.csv");
  for (std::size_t i = 0; i < expected.size(); ++i) {
    EXPECT_NEAR(number(found.at(i), "mean"), number(expected[i], "mean"),
                5 * std::hypot(number(found[i], "mcse_mean"), number(expected[i], "mcse_mean")));
  }
}

}  // namespace
}  // namespace aerofuse::test
