// What is left of a fit when the back end's work costs nothing: host_share CONFIG.toml FOLDER
//
// It fits twice. The first fit counts that work. The second replays its likelihoods, so it takes the same path, and is
// given blank sums, variances and solves.

#include <fmt/core.h>

#include <mutex>

#include "backend/areal.hpp"
#include "backend/filter.hpp"
#include "backend/predictor.hpp"
#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "cpu/backend.hpp"
#include "workflow/fit/folder_fit.hpp"

namespace aerofuse::backend {
namespace {

struct Tape {
  std::vector<double> results;
  std::size_t replayed = 0;
  bool replaying = false;
  std::map<std::string, double> work;
  Expansion expansion;
  std::mutex mutex;

  void count(const std::string& name, double amount) {
    const std::scoped_lock lock(mutex);
    work[name] += amount;
  }
};

class TapedLikelihood final : public Likelihood {
 public:
  TapedLikelihood(std::string kind, std::size_t rows, std::unique_ptr<Likelihood> real, Tape& tape)
      : kind_(std::move(kind)), rows_(rows), real_(std::move(real)), tape_(tape) {}

  void evaluate(std::span<const ParameterSet> sets, std::span<double> results) override {
    if (tape_.replaying) {
      for (double& result : results) result = tape_.results.at(tape_.replayed++);
      return;
    }
    real_->evaluate(sets, results);
    tape_.results.insert(tape_.results.end(), results.begin(), results.end());
    tape_.count("likelihoods", static_cast<double>(sets.size()));
    tape_.count(kind_, static_cast<double>(sets.size() * rows_));
  }

 private:
  std::string kind_;
  std::size_t rows_;
  std::unique_ptr<Likelihood> real_;
  Tape& tape_;
};

double pairs_in(const SumPlan& plan) {
  double pairs = 0;
  for (const SumBlock& block : plan.blocks) pairs += 1.0 * block_targets * block.sources;
  return pairs;
}

/// A GPU takes the columns in whole tiles.
double tiled(int columns) { return std::ceil(1.0 * columns / block_targets) * block_targets; }

class TapedSolver final : public Solver {
 public:
  TapedSolver(const std::shared_ptr<const KrigingSystem>& system, int threads, const Predictor& real, Tape& tape)
      : system_(system), real_(tape.replaying ? nullptr : real.solver(system, threads)), tape_(tape) {}

  double start(std::span<const double> residuals) override { return real_ ? real_->start(residuals) : 0; }
  double step() override {
    tape_.count("steps of solves", 1);
    tape_.count("sparse entries",
                4.0 * static_cast<double>(system_->factor.values.size() + system_->effects->values.size()));
    tape_.count("multiply-adds",
                (system_->has_slopes ? 3 : 2) * tiled(system_->steps + 1) * pairs_in(*system_->among_sites));
    return real_->step();
  }
  Expansion finish() override {
    const std::scoped_lock lock(tape_.mutex);
    if (real_) tape_.expansion = real_->finish();
    return tape_.expansion;
  }

 private:
  std::shared_ptr<const KrigingSystem> system_;
  std::unique_ptr<Solver> real_;
  Tape& tape_;
};

class TapedPredictor final : public Predictor {
 public:
  TapedPredictor(const Predictor& real, Tape& tape) : real_(real), tape_(tape) {}

  [[nodiscard]] std::unique_ptr<Solver> solver(std::shared_ptr<const KrigingSystem> system,
                                               int threads) const override {
    return std::make_unique<TapedSolver>(system, threads, real_, tape_);
  }
  [[nodiscard]] std::vector<float> sums(const SumPlan& plan, const Fields& fields) const override {
    if (tape_.replaying) return std::vector<float>(std::size_t{1} * plan.place_count * fields.columns);
    for (const SiteField& field : fields.of_sites) tape_.count("multiply-adds", pairs_in(plan) * tiled(field.columns));
    for (const WaveField& field : fields.of_waves)
      tape_.count("multiply-adds",
                  2 * static_cast<double>(field.frequencies.size()) * plan.place_count * tiled(field.columns));
    tape_.count("bytes back", 4.0 * plan.place_count * fields.columns);
    return real_.sums(plan, fields);
  }
  [[nodiscard]] std::vector<float> variances(const Neighbourhoods& near, const ParameterSet& covariances,
                                             std::span<const float> triangles) const override {
    const std::size_t items = near.spots.size() * near.steps();
    if (tape_.replaying) return std::vector<float>(variance_parts * items, 0.1F);  // NOLINT(*-braced-init-list)
    tape_.count("variances", static_cast<double>(items));
    tape_.count("bytes back", 4.0 * variance_parts * static_cast<double>(items));
    return real_.variances(near, covariances, triangles);
  }
  [[nodiscard]] Kriged krige(const DenseKriging& kriging, std::span<const Location> places) const override {
    return real_.krige(kriging, places);
  }
  [[nodiscard]] std::unique_ptr<TaperedKriger> kriger(TaperedKriging kriging) const override {
    return real_.kriger(std::move(kriging));
  }

 private:
  const Predictor& real_;
  Tape& tape_;
};

/// The CPU's, but for its likelihoods and its predictor.
class TapedBackend final : public Backend {
 public:
  explicit TapedBackend(Tape& tape) : tape_(tape) {}

  [[nodiscard]] std::string name() const override { return cpu_->name(); }
  [[nodiscard]] std::string device() const override { return cpu_->device(); }
  [[nodiscard]] std::size_t small_lattice() const override { return cpu_->small_lattice(); }
  [[nodiscard]] double bytes_needed(const LatticeSpec& spec) const override { return cpu_->bytes_needed(spec); }
  [[nodiscard]] std::size_t bytes_free() const override { return cpu_->bytes_free(); }
  [[nodiscard]] std::unique_ptr<Lattice> make_lattice(const LatticeSpec& spec) const override {
    return cpu_->make_lattice(spec);
  }
  [[nodiscard]] std::unique_ptr<ArealField> make_areal_field(const ArealSpec& spec) const override {
    return cpu_->make_areal_field(spec);
  }
  [[nodiscard]] std::unique_ptr<Vecchia> make_vecchia(std::shared_ptr<const VecchiaSpec> spec,
                                                      int threads) const override {
    return cpu_->make_vecchia(std::move(spec), threads);
  }
  [[nodiscard]] std::unique_ptr<Likelihood> make_filter(std::shared_ptr<const FilterSpec> spec,
                                                        int threads) const override {
    return std::make_unique<TapedLikelihood>("filtered rows", spec->rows.size(), cpu_->make_filter(spec, threads),
                                             tape_);
  }
  [[nodiscard]] std::unique_ptr<Likelihood> make_likelihood(std::shared_ptr<const LikelihoodSpec> spec,
                                                            int threads) const override {
    return std::make_unique<TapedLikelihood>(fmt::format("rows of width {}", spec->width), spec->rows.size(),
                                             cpu_->make_likelihood(spec, threads), tape_);
  }
  [[nodiscard]] const Predictor& predictor() const override { return predictor_; }

 private:
  std::unique_ptr<Backend> cpu_ = cpu::make_backend();
  Tape& tape_;
  TapedPredictor predictor_{cpu_->predictor(), tape_};
};

}  // namespace
}  // namespace aerofuse::backend

int main(int argc, char** argv) try {
  using namespace aerofuse;
  const std::vector<std::string> words(argv, argv + argc);
  if (words.size() != 3) throw InputError("Usage: host_share CONFIG.toml FOLDER");
  const Flags flags = config::read_flags(words[1]);
  Observer silent;
  Operation operation(silent);
  backend::Tape tape;
  const backend::TapedBackend taped(tape);
  const io::OutputFolder folder(words[2]);
  const auto seconds_of_fit = [&] {
    const Stopwatch watch;
    const runtime::Machine machine{[&]() -> const backend::Backend& { return taped; }, 2, cpu::make_backend()};
    workflow::FolderFit fit(config::prepared_for_fit(flags), folder, operation, machine);
    fit.set_up();
    if (!fit.finish().converged) fail("the fit did not converge");
    return watch.seconds();
  };
  const double whole = seconds_of_fit();
  tape.replaying = true;
  const double host = seconds_of_fit();
  if (tape.replayed != tape.results.size()) fail("the second fit took another path");
  fmt::print(R"({{"whole": {}, "host": {})", whole, host);
  for (const auto& [name, amount] : tape.work) fmt::print(R"(, "{}": {:.4g})", name, amount);
  fmt::print("}}\n");
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
