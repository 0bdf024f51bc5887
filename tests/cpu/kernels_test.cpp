#include <hwy/targets.h>

#include <set>

#include "cpu/backend.hpp"
#include "support/lattices.hpp"

namespace aerofuse {
namespace {

TEST(CpuKernels, AgreeWithTheReferenceOnEveryInstructionSet) {
  std::set<std::string> tried;
  for (const auto target : hwy::SupportedAndGeneratedTargets()) {
    hwy::SetSupportedTargetsForTest(target);
    const auto cpu = cpu::make_backend();
    tried.insert(cpu->device());
    test::expect_agreement_with_reference(*cpu);
    test::expect_point_agreement_with_reference(*cpu);
  }
  hwy::SetSupportedTargetsForTest(0);
  EXPECT_EQ(tried.size(), hwy::SupportedAndGeneratedTargets().size());
}

TEST(CpuKernels, GiveTheSameBitsOnAnyNumberOfThreads) {
  const auto cpu = cpu::make_backend();
  for (auto spec : test::awkward_lattices()) {
    const auto alone = backend::exercise(*cpu, spec);
    for (const int threads : {2, 3, 5}) {
      spec.threads_per_lane = threads;
      const auto together = backend::exercise(*cpu, spec);
      for (std::size_t i = 0; i < alone.size(); ++i) EXPECT_EQ(together[i].values, alone[i].values) << alone[i].name;
    }
  }
}

TEST(Comparison, CatchesACheckerboard) {
  const auto spec = test::lattice_spec({4, 6, 7}, 4);
  EXPECT_NE(
      backend::first_disagreement(backend::exercise(*reference::make_backend(reference::Colouring::checkerboard), spec),
                                  backend::exercise(*cpu::make_backend(), spec)),
      "");
}

TEST(Comparison, FailsOnNanFromEitherSide) {
  const std::vector<backend::Trace> good{{"x", {1, 2}}};
  const std::vector<backend::Trace> bad{{"x", {1, NAN}}};
  EXPECT_EQ(backend::first_disagreement(good, good), "");
  EXPECT_NE(backend::first_disagreement(bad, good), "");
  EXPECT_NE(backend::first_disagreement(good, bad), "");
  EXPECT_NE(backend::first_disagreement(bad, bad), "");
}

}  // namespace
}  // namespace aerofuse
