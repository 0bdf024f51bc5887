// The real .cu files, on the emulator.

#include <platform.cuh>

#include "backend/module.hpp"
#include "core/random.hpp"
#include "cpu/backend.hpp"
#include "support/lattices.hpp"

namespace aerofuse {
namespace {

std::unique_ptr<backend::Backend> emulated() {
  return std::unique_ptr<backend::Backend>(aerofuse_make_backend(backend::interface_version));
}

TEST(CudaKernels, AgreeWithTheReference) { test::expect_agreement_with_reference(*emulated()); }

TEST(CudaKernels, GiveTheSameBitsInAnyOrderOfThreadsAndBlocks) {
  const auto spec = test::lattice_spec({3, 41, 70}, 8, 1);
  const auto first = backend::exercise(*emulated(), spec);
  const auto second = backend::exercise(*emulated(), spec);
  for (std::size_t i = 0; i < first.size(); ++i) EXPECT_EQ(first[i].values, second[i].values) << first[i].name;
}

TEST(CudaKernels, WouldBeCaughtWithoutAnyOneOfTheirBarriers) {
  const auto spec = test::lattice_spec({2, 9, 11}, 4);
  const auto expected = backend::exercise(*cpu::make_backend(), spec);
  // A sweep has one after loading, one after the readings, and one after each colour.
  for (int barrier = 0; barrier < 4; ++barrier) {
    emulator::drop_barrier(barrier);
    EXPECT_NE(backend::first_disagreement(backend::exercise(*emulated(), spec), expected), "") << barrier;
  }
  emulator::drop_barrier(-1);
  EXPECT_EQ(backend::first_disagreement(backend::exercise(*emulated(), spec), expected), "");
}

TEST(CudaKernels, CopyBackNothingThatWasNeverWritten) {
  emulator::take_counts();
  backend::exercise(*emulated(), test::lattice_spec({2, 9, 11}, 4));
  EXPECT_EQ(emulator::take_counts().unwritten_downloads, 0);
}

TEST(CudaKernels, NeedNoMoreMemoryThanTheySay) {
  const auto spec = test::lattice_spec({6, 90, 80}, 4, 1);
  const auto cuda = emulated();
  const auto lattice = cuda->make_lattice(spec);
  lattice->prepare_transport({std::vector<float>(6UL * spec.splines()), {0}}, 0);
  EXPECT_NEAR(static_cast<double>(emulator::bytes_allocated()) / cuda->bytes_needed(spec), 1, 0.01);
}

TEST(CudaModule, RefusesAnotherReleasesInterface) {
  EXPECT_THROW(aerofuse_make_backend(backend::interface_version + 1), std::runtime_error);
}

TEST(Philox, IsCurandsBitForBit) {
  Random random(3, 0, Purpose::sample);
  const auto word = [&] { return static_cast<std::uint32_t>(random()); };
  for (int i = 0; i < 1000; ++i) {
    const Philox::Block counter{word(), word(), word(), word()};
    const uint2 key{word(), word()};
    const uint4 theirs = curand_Philox4x32_10({counter[0], counter[1], counter[2], counter[3]}, key);
    ASSERT_EQ(Philox::generate(counter, key.x, key.y), (Philox::Block{theirs.x, theirs.y, theirs.z, theirs.w}));
  }
}

}  // namespace
}  // namespace aerofuse
