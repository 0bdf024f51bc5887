#include <hwy/targets.h>

#include <set>

#include "backend/sine_basis.hpp"
#include "core/random.hpp"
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

// Metropolis needs the way back to undo the way there. In floats, and over a million cells, that is not a given.
TEST(SineBasis, IsOrthonormalAndZeroOutsideItsBands) {
  for (const auto& [size, tile] : {std::pair(1, 0), {37, 0}, {12, 4}, {13, 4}, {14, 4}, {111, 32}, {112, 32}}) {
    const backend::SineBasis basis(size, tile);
    for (int a = 0; a < size; ++a) {
      for (int b = 0; b < size; ++b) {
        double product = 0;
        for (int at = 0; at < size; ++at) product += basis(at, a) * basis(at, b);
        ASSERT_NEAR(product, a == b ? 1 : 0, 1e-12) << size << " " << tile;
        const auto holds = [](backend::SineBasis::Range range, int i) { return i >= range.first && i < range.end; };
        ASSERT_EQ(holds(basis.positions_of(b), a), holds(basis.modes_at(a), b));
        ASSERT_TRUE(holds(basis.positions_of(b), a) || basis(a, b) == 0);
      }
    }
  }
}

TEST(CpuKernels, TransportIsUndoneByItsReverse) {
  const auto spec = test::lattice_spec({100, 101, 99}, 4);
  const auto lattice = cpu::make_backend()->make_lattice(spec);
  Random random(1, 0, Purpose::sample);
  std::vector<std::vector<float>> days(spec.shape.days, std::vector<float>(spec.shape.plane()));
  for (int day = 0; day < spec.shape.days; ++day) {
    for (const auto array : {backend::LatticeArray::grid, backend::LatticeArray::field}) {
      for (float& value : days[day]) value = static_cast<float>(random.normal());
      lattice->write(array, 0, day, days[day]);
    }
  }
  lattice->observe({.row_start = std::vector<int>(days.size() * spec.shape.rows + 1)});
  const backend::Means means{std::vector<float>(days.size()), {std::vector<float>(days.size() * spec.splines())}};
  const backend::SpectralLaw here{3.1F, 2.7F, -1.1F, 1.8F, 2.0F};
  const backend::SpectralLaw there{3.13F, 2.72F, -1.12F, 1.81F, 2.01F};
  backend::Sums sums;
  using enum backend::ModeMap;
  for (const auto& [map, tile] : {std::pair(causal, 0), {symmetric, 0}, {causal, 32}, {symmetric, 32}}) {
    lattice->prepare_transport(means.offset, tile);
    const double out = lattice->propose(0, here, there, map, means, backend::SumsFor::variances, sums);
    lattice->accept(0);
    const double back = lattice->propose(0, there, here, map, means, backend::SumsFor::variances, sums);
    lattice->accept(0);
    EXPECT_LT(out, -1000);
    EXPECT_NEAR(out + back, 0, 0.01);
    std::vector<float> plane(spec.shape.plane());
    for (int day = 0; day < spec.shape.days; ++day) {
      lattice->read(backend::LatticeArray::field, 0, day, plane);
      for (std::size_t i = 0; i < plane.size(); ++i) ASSERT_NEAR(plane[i], days[day][i], 5e-5);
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
