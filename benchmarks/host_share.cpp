// What is left of a fit when its likelihoods cost nothing: host_share CONFIG.toml FOLDER
//
// It fits twice. The second fit replays the likelihoods that the first recorded, so it takes the same path.

#include <fmt/core.h>

#include <fstream>
#include <sstream>

#include "backend/areal.hpp"
#include "backend/likelihood.hpp"
#include "backend/prediction.hpp"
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
  double sets = 0;
  std::map<int, double> rows_by_width;  ///< summed over the sets
};

class TapedLikelihood final : public Likelihood {
 public:
  TapedLikelihood(std::shared_ptr<const LikelihoodSpec> spec, std::unique_ptr<Likelihood> real, Tape& tape)
      : spec_(std::move(spec)), real_(std::move(real)), tape_(tape) {}

  void evaluate(std::span<const ParameterSet> sets, std::span<double> results) override {
    if (tape_.replaying) {
      for (double& result : results) result = tape_.results.at(tape_.replayed++);
      return;
    }
    real_->evaluate(sets, results);
    tape_.results.insert(tape_.results.end(), results.begin(), results.end());
    tape_.sets += static_cast<double>(sets.size());
    tape_.rows_by_width[spec_->width] += static_cast<double>(sets.size() * spec_->rows.size());
  }

 private:
  std::shared_ptr<const LikelihoodSpec> spec_;
  std::unique_ptr<Likelihood> real_;
  Tape& tape_;
};

/// The CPU's, but for its likelihoods.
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
  [[nodiscard]] std::unique_ptr<PredictionBuffer> make_prediction_buffer(const PredictionSpec& spec) const override {
    return cpu_->make_prediction_buffer(spec);
  }
  [[nodiscard]] std::unique_ptr<Kriger> prepare(DenseKriging kriging) const override {
    return cpu_->prepare(std::move(kriging));
  }
  [[nodiscard]] std::unique_ptr<Kriger> prepare(TaperedKriging kriging) const override {
    return cpu_->prepare(std::move(kriging));
  }
  [[nodiscard]] std::unique_ptr<Vecchia> make_vecchia(std::shared_ptr<const VecchiaSpec> spec,
                                                      int threads) const override {
    return cpu_->make_vecchia(std::move(spec), threads);
  }
  [[nodiscard]] std::unique_ptr<Likelihood> make_likelihood(std::shared_ptr<const LikelihoodSpec> spec,
                                                            int threads) const override {
    return std::make_unique<TapedLikelihood>(spec, cpu_->make_likelihood(spec, threads), tape_);
  }

 private:
  std::unique_ptr<Backend> cpu_ = cpu::make_backend();
  Tape& tape_;
};

}  // namespace
}  // namespace aerofuse::backend

int main(int argc, char** argv) try {
  using namespace aerofuse;
  const std::vector<std::string> words(argv, argv + argc);
  if (words.size() != 3) throw InputError("Usage: host_share CONFIG.toml FOLDER");
  Options options;
  std::ostringstream text;
  text << std::ifstream(words[1]).rdbuf();
  config::apply_config(options, text.str(), words[1], {});
  Observer silent;
  Operation operation(silent);
  backend::Tape tape;
  const backend::TapedBackend taped(tape);
  const io::OutputFolder folder(words[2]);
  const auto seconds_of_fit = [&] {
    const Stopwatch watch;
    const runtime::Machine machine{[&]() -> const backend::Backend& { return taped; }, 2, cpu::make_backend()};
    workflow::FolderFit fit(config::prepared_for_fit(options), folder, operation, machine);
    fit.set_up();
    if (!fit.finish().converged) fail("the fit did not converge");
    return watch.seconds();
  };
  const double whole = seconds_of_fit();
  tape.replaying = true;
  const double host = seconds_of_fit();
  if (tape.replayed != tape.results.size()) fail("the second fit took another path");
  fmt::print(R"({{"whole": {}, "host": {}, "likelihoods": {})", whole, host, tape.sets);
  for (const auto& [width, rows] : tape.rows_by_width) fmt::print(R"(, "rows of width {}": {})", width, rows);
  fmt::print("}}\n");
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
