// nvcc's own output, executed.

#include "backend/conditioning.hpp"
#include "backend/module.hpp"
#include "core/random.hpp"
#include "ptx/machine.hpp"
#include "support/lattices.hpp"

namespace aerofuse {
namespace {

std::unique_ptr<backend::Backend> device() {
  return std::unique_ptr<backend::Backend>(aerofuse_make_backend(backend::interface_version));
}

TEST(Ptx, OfEveryKernelAgreesWithTheReference) {
  test::expect_agreement_with_reference(*device());
  test::expect_point_agreement_with_reference(*device());
  // The floors have no result to compare.
  const auto lattice = device()->make_lattice(test::lattice_spec({2, 9, 11}, 4));
  for (const backend::Floor floor : {backend::Floor::memory, backend::Floor::noise}) lattice->run_floor(floor);
  const auto tallies = ptx::take_tallies();
  EXPECT_GT(tallies.size(), 30);
  for (const auto& [name, tally] : tallies) EXPECT_GT(tally.instructions, 0) << name << " was never run";
}

}  // namespace
}  // namespace aerofuse
