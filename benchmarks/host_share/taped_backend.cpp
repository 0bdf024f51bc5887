#include "taped_backend.hpp"

#include <xxhash.h>

#include <cstring>

#include "backend/areal.hpp"
#include "backend/filter.hpp"
#include "backend/predictor.hpp"
#include "core/error.hpp"

namespace aerofuse::backend {
namespace {

/// Of numbers, and of the contents of ranges.
template <class... Parts>
std::uint64_t key_of(const Parts&... parts) {
  std::uint64_t key = 0;
  const auto add = [&](const auto& part) {
    if constexpr (std::ranges::range<decltype(part)>) {
      key = XXH3_64bits_withSeed(std::data(part), std::span(part).size_bytes(), key);
    } else {
      key = XXH3_64bits_withSeed(&part, sizeof(part), key);
    }
  };
  (add(parts), ...);
  return key;
}

template <class Values>
void pass(Tape& tape, std::uint64_t key, Values&& values) {
  if (!tape.pass(key, std::as_writable_bytes(std::span(values)))) fail("the fit has left the path that was recorded");
}

double pairs_in(const SumPlan& plan) {
  double pairs = 0;
  for (const SumBlock& block : plan.blocks) pairs += 1.0 * block_targets * block.sources;
  return pairs;
}

/// A GPU takes the columns in whole tiles.
double tiled(int columns) { return std::ceil(1.0 * columns / block_targets) * block_targets; }

class TapedLattice final : public Lattice {
 public:
  TapedLattice(std::unique_ptr<Lattice> inner, const LatticeSpec& spec, Tape& tape)
      : inner_(std::move(inner)), cells_(static_cast<double>(spec.shape.cells())), passes_(spec.chains), tape_(tape) {}

  void write(LatticeArray kind, int index, int day, std::span<const float> plane) override {
    inner_->write(kind, index, day, plane);
  }
  void read(LatticeArray kind, int index, int day, std::span<float> plane) override {
    inner_->read(kind, index, day, plane);
    pass(tape_, key_of("plane", kind, index, day), plane);
  }
  void observe(const Observations& observations) override { inner_->observe(observations); }
  void sweep(int chain, const SweepInput& input, const Means& means, Sums& sums) override {
    inner_->sweep(chain, input, means, sums);
    tape_.count(input.moment_weight > 0 ? "cells swept with moments" : "cells swept", cells_);
    pass_sums(chain, sums, 0);
  }
  void prepare_transport(const Surface& offset, int tile) override { inner_->prepare_transport(offset, tile); }
  double propose(int chain, const SpectralLaw& from, const SpectralLaw& to, ModeMap map, const Means& means,
                 SumsFor sums_for, Sums& sums) override {
    tape_.count("cells transported", cells_);
    return pass_sums(chain, sums, inner_->propose(chain, from, to, map, means, sums_for, sums));
  }
  void accept(int chain) override { inner_->accept(chain); }
  void release_transport() override { inner_->release_transport(); }
  void run_floor(Floor floor) override { inner_->run_floor(floor); }

 private:
  double pass_sums(int chain, Sums& sums, double result) {
    const int number = passes_[chain]++;
    pass(tape_, key_of("sums", chain, number), sums.days);
    pass(tape_, key_of("traced", chain, number), sums.traced);
    pass(tape_, key_of("result", chain, number), std::span(&result, 1));
    return result;
  }

  std::unique_ptr<Lattice> inner_;
  double cells_;
  std::vector<int> passes_;  ///< by chain
  Tape& tape_;
};

class TapedLikelihood final : public Likelihood {
 public:
  template <class Spec>
  TapedLikelihood(std::string kind, const Spec& spec, std::unique_ptr<Likelihood> inner, Tape& tape)
      : kind_(std::move(kind)),
        rows_(spec.rows.size()),
        key_(key_of(kind_, spec.rows, spec.values)),
        inner_(std::move(inner)),
        tape_(tape) {}

  void evaluate(std::span<const ParameterSet> sets, std::span<double> results) override {
    inner_->evaluate(sets, results);
    pass(tape_, key_of(key_, sets), results);
    tape_.count("likelihoods", static_cast<double>(sets.size()));
    tape_.count(kind_, static_cast<double>(sets.size() * rows_));
  }

 private:
  std::string kind_;
  std::size_t rows_;
  std::uint64_t key_;
  std::unique_ptr<Likelihood> inner_;
  Tape& tape_;
};

class TapedVecchia final : public Vecchia {
 public:
  TapedVecchia(const VecchiaSpec& spec, std::unique_ptr<Vecchia> inner, Tape& tape)
      : of_rows_(key_of(spec.rows, spec.pattern->width)), inner_(std::move(inner)), tape_(tape) {}

  double factor(const Covariance& covariance) override {
    double result = inner_->factor(covariance);
    key_ = key_of(of_rows_, covariance);
    pass(tape_, key_of("determinant", key_), std::span(&result, 1));
    return result;
  }
  void read(std::span<float> weights) override {
    inner_->read(weights);
    pass(tape_, key_, weights);
  }

 private:
  std::uint64_t of_rows_;
  std::uint64_t key_ = 0;
  std::unique_ptr<Vecchia> inner_;
  Tape& tape_;
};

/// A solve is known by its state, and by how many that state's solver has done.
class TapedSolver final : public Solver {
 public:
  TapedSolver(const std::shared_ptr<const KrigingSystem>& system, std::unique_ptr<Solver> inner, Tape& tape)
      : system_(system), key_(key_of(system->covariances)), inner_(std::move(inner)), tape_(tape) {}

  double start(std::span<const double> residuals) override { return passed(inner_->start(residuals)); }
  double step() override {
    tape_.count("steps of solves", 1);
    tape_.count("sparse entries", 4.0 * static_cast<double>(system_->preconditioner->weights.size()));
    tape_.count("multiply-adds",
                (system_->has_slopes ? 3 : 2) * tiled(system_->steps + 1) * pairs_in(*system_->among_sites));
    return passed(inner_->step());
  }
  Expansion finish() override {
    Expansion found = inner_->finish();
    pass(tape_, next_key(), found.coefficients);
    for (auto* part : {&found.day, &found.wide.weights, &found.narrow.weights, &found.own.weights})
      pass(tape_, next_key(), *part);
    return found;
  }

 private:
  std::uint64_t next_key() { return key_ = key_of(key_); }
  double passed(double error) {
    pass(tape_, next_key(), std::span(&error, 1));
    return error;
  }

  std::shared_ptr<const KrigingSystem> system_;
  std::uint64_t key_;
  std::unique_ptr<Solver> inner_;
  Tape& tape_;
};

/// The joint draws and the variances are too many to keep, so a band's first stand for its others.
class TapedPredictor final : public Predictor {
 public:
  TapedPredictor(const Predictor& inner, const Predictor& device, Tape& tape)
      : inner_(inner), device_(device), tape_(tape) {}

  [[nodiscard]] std::unique_ptr<Solver> solver(std::shared_ptr<const KrigingSystem> system,
                                               int threads) const override {
    return std::make_unique<TapedSolver>(system, inner_.solver(system, threads), tape_);
  }
  [[nodiscard]] std::vector<float> sums(const SumPlan& plan, const Fields& fields) const override {
    std::uint64_t key = key_of(plan.place_count, plan.targets.at(0), fields.columns, fields.of_sites.size());
    for (const SiteField& field : fields.of_sites) {
      tape_.count("multiply-adds", pairs_in(plan) * tiled(field.columns));
      if (fields.of_waves.empty()) key = key_of(key, plan.targets, field.per_km, field.weights);
    }
    for (const WaveField& field : fields.of_waves)
      tape_.count("multiply-adds",
                  2 * static_cast<double>(field.frequencies.size()) * plan.place_count * tiled(field.columns));
    std::vector<float> sums = inner_.sums(plan, fields);
    pass(tape_, key, std::span(sums).first(std::size_t{1} * plan.place_count * fields.columns));
    return sums;
  }
  [[nodiscard]] std::vector<float> variances(const Neighbourhoods& near, const ParameterSet& covariances,
                                             const Triangles& triangles) const override {
    tape_.count("variances", static_cast<double>(near.spots.size() * near.steps()));
    std::vector<float> parts = inner_.variances(near, covariances, triangles);
    pass(tape_, key_of(near.spots, near.steps()), parts);
    return parts;
  }
  [[nodiscard]] int places_in_band() const override { return device_.places_in_band(); }
  [[nodiscard]] Kriged krige(const DenseKriging& /*kriging*/, std::span<const Location> /*places*/) const override {
    fail("only fusion and gridded are taped");
  }
  [[nodiscard]] std::unique_ptr<TaperedKriger> kriger(TaperedKriging /*kriging*/) const override {
    fail("only fusion and gridded are taped");
  }

 private:
  const Predictor& inner_;
  const Predictor& device_;
  Tape& tape_;
};

class TapedBackend final : public Backend {
 public:
  TapedBackend(const Backend& inner, const Backend& device, Tape& tape) : inner_(inner), device_(device), tape_(tape) {}

  [[nodiscard]] std::string name() const override { return inner_.name(); }
  [[nodiscard]] std::string device() const override { return inner_.device(); }
  [[nodiscard]] std::size_t small_lattice() const override { return device_.small_lattice(); }
  [[nodiscard]] double bytes_needed(const LatticeSpec& spec) const override { return inner_.bytes_needed(spec); }
  [[nodiscard]] double bytes_for_points(const PointLoad& load) const override { return inner_.bytes_for_points(load); }
  [[nodiscard]] std::size_t bytes_free() const override { return inner_.bytes_free(); }
  void reserve(double bytes, int threads) const override {
    tape_.count("bytes set aside", bytes);
    inner_.reserve(bytes, threads);
  }
  [[nodiscard]] std::unique_ptr<Lattice> make_lattice(const LatticeSpec& spec) const override {
    return std::make_unique<TapedLattice>(inner_.make_lattice(spec), spec, tape_);
  }
  [[nodiscard]] std::unique_ptr<ArealField> make_areal_field(const ArealSpec& /*spec*/) const override {
    fail("only fusion and gridded are taped");
  }
  [[nodiscard]] std::unique_ptr<Vecchia> make_vecchia(std::shared_ptr<const VecchiaSpec> spec,
                                                      int threads) const override {
    return std::make_unique<TapedVecchia>(*spec, inner_.make_vecchia(spec, threads), tape_);
  }
  [[nodiscard]] std::unique_ptr<Likelihood> make_filter(std::shared_ptr<const FilterSpec> spec,
                                                        int threads) const override {
    return std::make_unique<TapedLikelihood>("filtered rows", *spec, inner_.make_filter(spec, threads), tape_);
  }
  [[nodiscard]] std::unique_ptr<Likelihood> make_likelihood(std::shared_ptr<const LikelihoodSpec> spec,
                                                            int threads) const override {
    return std::make_unique<TapedLikelihood>(fmt::format("rows of width {}", spec->width), *spec,
                                             inner_.make_likelihood(spec, threads), tape_);
  }
  [[nodiscard]] const Predictor& predictor() const override { return predictor_; }

 private:
  const Backend& inner_;
  const Backend& device_;
  Tape& tape_;
  TapedPredictor predictor_{inner_.predictor(), device_.predictor(), tape_};
};

}  // namespace

bool Tape::pass(std::uint64_t key, std::span<std::byte> bytes) {
  auto* first = reinterpret_cast<char*>(bytes.data());
  if (!replays_) {
    const std::scoped_lock lock(mutex_);
    kept_.try_emplace(key, first, first + bytes.size());
    return true;
  }
  const auto found = kept_.find(key);
  if (found == kept_.end() || found->second.size() != bytes.size()) return false;
  std::ranges::copy(found->second, first);
  return true;
}

void Tape::count(const std::string& name, double amount) {
  const std::scoped_lock lock(mutex_);
  work[name] += amount;
}

void Tape::archive(Archive& archive) {
  std::vector<std::uint64_t> keys;
  keys.reserve(kept_.size());
  for (const auto& [key, bytes] : kept_) keys.push_back(key);
  archive(keys);
  for (const std::uint64_t key : keys) archive(kept_[key]);
}

std::unique_ptr<Backend> taped_backend(const Backend& inner, const Backend& device, Tape& tape) {
  return std::make_unique<TapedBackend>(inner, device, tape);
}

}  // namespace aerofuse::backend
