// Whole fits through the emulator.

#include <gtest/gtest.h>

#include "backend/module.hpp"
#include "config/options.hpp"
#include "config/settings.hpp"
#include "cpu/backend.hpp"
#include "emulator/device.hpp"
#include "mcmc/run.hpp"
#include "models/gridded/sampler.hpp"
#include "support/lattices.hpp"
#include "workflow/simulate.hpp"

namespace aerofuse {
namespace {

class Fitted {
 public:
  Fitted(const backend::Backend& backend, const Options& options, const Problem& problem)
      : model(models::model_type("gridded").bind(problem,
                                                 {[&backend]() -> const backend::Backend& { return backend; }, 2})),
        fit(model->fit({.settings = config::model_settings(config::flags_of(options)),
                        .readings = problem.readings.rows,
                        .wants_surface = true})),
        run(*fit->sampler(),
            mcmc::plan_for(config::model_settings(config::flags_of(options)).sampling, *fit->sampler(), false, 2)) {
    advance_to(*options.draws);
  }

  void advance_to(int draws) {
    Observer silent;
    run.extend_to(draws);
    run.advance(silent);
  }

  std::vector<float> surface() {
    std::vector<float> values;
    fit->map(&run.draws(), [&](int, const models::Planes& planes) {
      for (const auto& [name, plane] : planes) values.insert(values.end(), plane.begin(), plane.end());
    });
    return values;
  }

  std::unique_ptr<models::Model> model;
  std::unique_ptr<models::Fit> fit;
  mcmc::Run run;
};

class EmulatedFit : public testing::TestWithParam<const char*> {
 protected:
  EmulatedFit() {
    problem.grid.values[17] = NAN;
    problem.readings.rows[2].value = 0;
    problem.covariates.push_back(problem.grid);
    for (std::size_t i = 0; i < problem.grid.values.size(); ++i)
      problem.covariates[0].values[i] = static_cast<float>(i * i % 7);
  }

  Options options{.model = "gridded",
                  .transform = "log",
                  .neighbours = 8,
                  .knots = {2, 3, 3},
                  .sampler = GetParam(),
                  .chains = 2,
                  .warmup = 20,
                  .draws = 10,
                  .size = {3, 9, 11},
                  .sites = 12};
  Problem problem = workflow::simulated_problem(config::flags_of(options));
  std::unique_ptr<backend::Backend> cuda{aerofuse_make_backend(backend::interface_version)};
};

INSTANTIATE_TEST_SUITE_P(Samplers, EmulatedFit, testing::Values("fast", "published"));

// The noise is the same, so the chains part only where a decision falls within rounding of going the other way. That
// befalls a seed now and then, while a fault would part them all.
TEST_P(EmulatedFit, FollowsTheCpusChain) {
  int followed = 0;
  for (options.seed = 1; options.seed <= 6; ++options.seed) {
    const std::vector<float> expected = Fitted(*cpu::make_backend(), options, problem).surface();
    const std::vector<float> found = Fitted(*cuda, options, problem).surface();
    ASSERT_EQ(found.size(), 10 * problem.shape().cells());
    const auto near = [](float a, float b) { return std::abs(a - b) <= 0.01 * (1 + std::abs(b)); };
    followed += std::ranges::equal(found, expected, near) ? 1 : 0;
  }
  EXPECT_GE(followed, 4);
}

TEST_P(EmulatedFit, MakesOneGraphLaunchAndOneSmallCopyEachWayForEachHostDecision) {
  Fitted fitted(*cuda, options, problem);
  emulator::take_counts();
  fitted.advance_to(15);
  const emulator::Counts counts = emulator::take_counts();
  const long iterations = 5L * options.chains;
  const long sweeps = options.sampler == "fast" ? 3 * iterations : iterations;
  const long transports = options.sampler == "fast" ? iterations : 0;
  EXPECT_EQ(counts.allocations + counts.direct_launches + counts.pageable_copies, 0);
  for (const long count : {counts.graph_launches, counts.waits, counts.uploads, counts.downloads})
    EXPECT_EQ(count, sweeps + transports);
  EXPECT_EQ(counts.kernels, 5 * sweeps + 9 * transports);
  // Back come a Jacobian, each day's sums, and the traced cells; in go the control block, mu, two surfaces and one
  // imputation.
  EXPECT_EQ(counts.downloaded_bytes / counts.downloads, 8 + 3 * (5 + 3 * 9 + 4) * 8 + (64 + 1) * 4);
  EXPECT_EQ(counts.uploaded_bytes / counts.uploads, 112 + (3 + 2 * (3 * 9 + 1) + 1) * 4);
}

/// The draws of three chains in one lane, as they are on a large lattice.
std::vector<double> in_one_lane(const Problem& problem, const backend::Backend& backend,
                                models::gridded::SamplerSettings settings, bool all_in_flight) {
  using namespace models::gridded;
  backend::LatticeSpec spec = test::lattice_spec(problem.shape(), 4, 1);
  spec.lanes = 1;
  spec.all_in_flight = all_in_flight;
  const auto lattice = backend.make_lattice(spec);
  const GridDesign grid(problem, spec, 2);
  const ReadingDesign readings(problem, grid, problem.readings.rows, 0.1, {});
  lattice->observe(readings.observations);
  const mcmc::Prior variance{mcmc::Family::inv_gamma, 6, 3, mcmc::positive};
  const mcmc::Prior normal{mcmc::Family::normal, 0, 1};
  std::vector<Chain> chains;
  settings.records_moments = true;
  GriddedSampler sampler(
      {grid, readings, {variance, variance, variance, {mcmc::Family::fixed, 0.5}}, normal, normal, normal, *lattice, 1},
      chains, settings);
  mcmc::Run run(sampler, {.chains = spec.chains, .warmup = 0, .draws = 2});
  Observer silent;
  run.advance(silent);
  std::vector<double> values = run.draws().column("mu");
  std::vector<float> means(spec.shape.plane());
  lattice->read(backend::LatticeArray::moment, 0, 0, means);
  values.insert(values.end(), means.begin(), means.end());
  return values;
}

TEST_P(EmulatedFit, DrawsTheSameWithAllChainsInFlight) {
  const bool published = options.sampler == "published";
  const std::vector<double> in_turn = in_one_lane(problem, *cuda, {.published = published}, false);
  for (const int threads : {1, 2, 7})
    EXPECT_EQ(in_one_lane(problem, *cuda, {.published = published, .threads = threads}, true), in_turn);
}

}  // namespace
}  // namespace aerofuse
