#include "core/operation.hpp"

#include <cblas.h>

#include "cli/phase_meter.hpp"
#include "core/parallel.hpp"
#include "mcmc/run.hpp"
#include "support/folder.hpp"

namespace aerofuse {
namespace {

using testing::HasSubstr;

/// Asks to stop once it has heard of a phase twice, which in endless work only a pulse can bring about.
struct Impatient : test::Transcript {
  void progress(std::string_view phase, double /*done*/, double /*total*/) override {
    EXPECT_EQ(std::this_thread::get_id(), own_thread);
    times += phase == awaited ? 1 : 0;
  }
  bool stop_requested() override { return times >= 2; }

  std::string awaited;
  int times = 0;
  std::thread::id own_thread = std::this_thread::get_id();
};

/// A sampler whose start, or whose iterations, go on until they are stopped.
struct Endless : mcmc::Sampler {
  explicit Endless(std::string where) : endless_in(std::move(where)) {}
  [[nodiscard]] std::vector<mcmc::Block> blocks() const override { return {{"x"}}; }
  [[nodiscard]] mcmc::Priors priors() const override { return {}; }
  [[nodiscard]] int lanes() const override { return 2; }
  [[nodiscard]] int default_warmup() const override { return 0; }
  void start() override { work("starting"); }
  void transition(int /*chain*/, const mcmc::Iteration& /*iteration*/) override { work("sampling"); }
  void tune(int /*done*/, int /*warmup*/) override {}
  void current_draw(int /*chain*/, std::span<double> /*row*/) const override {}
  void archive(Archive& /*archive*/) override {}
  void work(std::string_view phase) const {
    if (phase != endless_in) return;
    while (true) pulse();
  }

  std::string endless_in;
};

TEST(Operation, AStartOrAnIterationThatNeverEndsIsHeardOfAndStopped) {
  for (const char* phase : {"starting", "sampling"}) {
    Impatient caller;
    caller.awaited = phase;
    Operation operation(caller);
    Endless sampler(phase);
    mcmc::Run run(sampler, {.chains = 2, .draws = 5, .threads = 2, .patience = 0});
    int saves = 0;
    EXPECT_THROW(run.advance(
                     operation, [&] { ++saves; }, 1e9),
                 Interrupted);
    EXPECT_EQ(saves, 0) << "a chain in the middle of an iteration is not fit to save";
    EXPECT_THAT(caller.notes, testing::AllOf(HasSubstr("is slow"), HasSubstr("--bbox")));
  }
}

TEST(Operation, AHelperIsStoppedWhileTheCallersThreadWaitsForIt) {
  Impatient caller;
  caller.awaited = "preparing";
  const Operation operation(caller);
  std::atomic<bool> helped = false;
  const auto task = [&](int /*index*/) {
    const bool helping = std::this_thread::get_id() != caller.own_thread;
    if (helping) helped = true;
    while (!helped) std::this_thread::yield();
    if (!helping) return;
    while (true) pulse();
  };
  EXPECT_THROW(run_tasks(2, 2, task), Interrupted);
}

TEST(Operation, OpenBlasHasOneThreadDuringAFitAndItsOwnAfterIt) {
  struct Counter : Observer {
    void note(std::string_view /*text*/) override { threads = openblas_get_num_threads(); }
    int threads = 0;
  } counter;
  const test::Folder folder;
  Options options = test::simulated(folder, {2, 4, 4}, 8);
  options.model = "ordinary-kriging";
  const int before = openblas_get_num_threads();
  openblas_set_num_threads(2);
  const int set = openblas_get_num_threads();
  fit(options, counter);
  EXPECT_EQ(counter.threads, 1);
  EXPECT_EQ(openblas_get_num_threads(), set);
  EXPECT_THROW(fit(options, counter), InputError);
  EXPECT_EQ(openblas_get_num_threads(), set);
  openblas_set_num_threads(before);
}

TEST(PhaseMeter, NeverRunsBackwardNorSaysThatNoTimeIsLeft) {
  cli::PhaseMeter meter;
  meter.update(0, 100);
  EXPECT_THAT(meter.status(30), HasSubstr("30 s so far"));
  meter.update(50, 100);
  EXPECT_DOUBLE_EQ(meter.share(), 0.5);
  meter.update(60, 1050);
  EXPECT_DOUBLE_EQ(meter.share(), 0.505);
  EXPECT_THAT(meter.status(4), HasSubstr("66 s left in this phase"));
  meter.update(1049, 1050);
  EXPECT_THAT(meter.status(70), testing::Not(HasSubstr("left")));
}

}  // namespace
}  // namespace aerofuse
