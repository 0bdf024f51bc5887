#include "cpu/backend.hpp"

#include <omp.h>

#include <algorithm>
#include <cmath>
#include <numeric>
#include <optional>

#include "core/memory.hpp"
#include "cpu/kernels.hpp"
#include "cpu/points.hpp"

namespace aerofuse::cpu {
namespace {

using backend::LatticeArray;
using backend::Means;
using backend::Sums;
using backend::SweepInput;

class CpuLattice final : public backend::Lattice {
 public:
  explicit CpuLattice(const backend::LatticeSpec& spec) : data_(spec), lanes_(spec.lanes) {
    for (int chain = 0; chain < spec.chains; ++chain) fields_.push_back(data_.new_array());
    for (Lane& lane : lanes_) {
      for (Buffer& moment : lane.moments) moment = data_.new_array();
      for (int thread = 0; thread < spec.threads_per_lane; ++thread) lane.scratch.emplace_back(scratch_floats(spec));
    }
  }

  void write(LatticeArray kind, int index, int day, std::span<const float> plane) override {
    data_.pack(plane, kind == LatticeArray::grid ? NAN : 0.0F, array(kind, index) + data_.start(day));
    if (kind == LatticeArray::grid)
      data_.complete[day] = std::ranges::none_of(plane, [](float value) { return std::isnan(value); }) ? 1 : 0;
  }

  void read(LatticeArray kind, int index, int day, std::span<float> plane) override {
    data_.unpack(array(kind, index) + data_.start(day), plane);
  }

  void observe(const backend::Observations& observations) override { data_.observations = observations; }

  // A thread takes a run of days in the order 0, 2, 1, 4, 3, ..., which crosses memory once and gives what all even
  // days and then all odd days would. The odd day that ends a run waits for the next run's first day.
  void sweep(int chain, const SweepInput& input, const Means& means, Sums& sums) override {
    const Pass pass = pass_over(fields_[chain].data(), chain, input, means, sums);
    const int days = data_.spec.shape.days;
    const std::vector<int> starts = runs_of_days();
    const int runs = static_cast<int>(starts.size()) - 1;
    if (input.shift != nullptr) {
      for_each(chain, runs - 1,
               [&](int run, float* scratch) { kernels_.shift_day(pass, starts[run + 1] - 1, scratch); });
    }
    for_each(chain, runs, [&](int run, float* scratch) {
      const int end = starts[run + 1];
      const int shared_day = end < days ? end - 1 : -1;
      for (int day = starts[run]; day < end; day += 2) {
        const int fresh = day + 1 < end && day + 1 != shared_day ? 2 : 1;
        kernels_.update_day(pass, day, input.shift != nullptr ? fresh : 0, scratch);
        if (day > starts[run]) kernels_.update_day(pass, day - 1, 0, scratch);
      }
    });
    for_each(chain, runs - days % 2,
             [&](int run, float* scratch) { kernels_.update_day(pass, starts[run + 1] - 1, 0, scratch); });
    gather_traced(pass);
  }

  void prepare_transport(const backend::Surface& offset, int tile) override {
    if (!spectrum_ || spectrum_->tile != tile) spectrum_.emplace(data_, tile);
    for (Lane& lane : lanes_) {
      if (lane.proposal.empty()) lane.proposal = data_.new_array();
    }
    const SweepInput input;
    const Means means{{}, offset, {}};
    Sums unused;
    const Pass pass = pass_over(nullptr, 0, input, means, unused);
    for_each(0, data_.spec.shape.days, [&](int day, float* scratch) {
      float* plane = spectrum_->residual.data() + data_.start(day);
      kernels_.residual_day(pass, day, plane, scratch);
      kernels_.analyse(*spectrum_, plane, plane, scratch);
    });
  }

  double propose(int chain, const backend::SpectralLaw& from, const backend::SpectralLaw& to, backend::ModeMap map,
                 const Means& means, backend::SumsFor sums_for, Sums& sums) override {
    const Spectrum& spectrum = spectrum_.value();  // NOLINT(bugprone-unchecked-optional-access): it throws
    const float* field = fields_[chain].data();
    float* proposal = lane_of(chain).proposal.data();
    const int days = data_.spec.shape.days;
    for_each(chain, days, [&](int day, float* scratch) {
      kernels_.analyse(spectrum, field + data_.start(day), proposal + data_.start(day), scratch);
    });
    std::vector<double> shares((data_.plane + mode_block - 1) / mode_block);
    for_each(chain, static_cast<int>(shares.size()), [&](int block, float* scratch) {
      shares[block] = kernels_.recolour({spectrum, proposal, from, to, map}, std::size_t{mode_block} * block, scratch);
    });
    const SweepInput input{.sums_for = sums_for};
    const Pass pass = pass_over(proposal, chain, input, means, sums);
    // A day is measured while it is in the cache, as soon as the days beside it are whole.
    const std::vector<int> starts = runs_of_days();
    const int runs = static_cast<int>(starts.size()) - 1;
    for_each(chain, runs, [&](int run, float* scratch) {
      for (int day = starts[run]; day < starts[run + 1]; ++day) {
        kernels_.synthesise(spectrum, field + data_.start(day), proposal + data_.start(day), scratch);
        if (day >= starts[run] + 2) kernels_.measure_day(pass, day - 1, scratch);
      }
    });
    for_each(chain, runs, [&](int run, float* scratch) {
      kernels_.measure_day(pass, starts[run], scratch);
      if (starts[run + 1] - 1 > starts[run]) kernels_.measure_day(pass, starts[run + 1] - 1, scratch);
    });
    gather_traced(pass);
    return std::accumulate(shares.begin(), shares.end(), 0.0);
  }

  void accept(int chain) override { std::swap(fields_[chain], lane_of(chain).proposal); }

  void release_transport() override {
    spectrum_.reset();
    for (Lane& lane : lanes_) lane.proposal = {};
  }

  void run_floor(backend::Floor floor) override {
    const SweepInput input;
    const Means means;
    Sums unused;
    const Pass pass = pass_over(fields_[0].data(), 0, input, means, unused);
    for_each(0, data_.spec.shape.days, [&](int day, float* scratch) { kernels_.floor_day(pass, day, floor, scratch); });
  }

 private:
  struct Lane {
    std::array<Buffer, backend::moment_count> moments;
    Buffer proposal;
    std::vector<Buffer> scratch;  ///< by thread
  };

  Lane& lane_of(int chain) { return lanes_[chain % lanes_.size()]; }

  float* array(LatticeArray kind, int index) {
    if (kind == LatticeArray::grid) return data_.grid.data();
    if (kind == LatticeArray::covariate) return data_.covariates.at(index).data();
    if (kind == LatticeArray::field) return fields_.at(index).data();
    return lanes_.at(index / backend::moment_count).moments[index % backend::moment_count].data();
  }

  Pass pass_over(float* field, int chain, const SweepInput& input, const Means& means, Sums& sums) {
    sums.resize(data_.spec, data_.observations.traced.size());
    Pass pass{data_, field, {}, input, means, static_cast<std::uint32_t>(chain), sums};
    std::ranges::transform(lane_of(chain).moments, pass.moments.begin(), &Buffer::data);
    return pass;
  }

  void gather_traced(const Pass& pass) const {
    std::ranges::transform(data_.observations.traced, pass.sums.traced.begin(), [&](const Cell& cell) {
      return pass.field[data_.start(cell.step, cell.row) + data_.position[cell.col]];
    });
  }

  /// The even day on which each run starts, and then the end. The runs get shorter, so that threads which take them
  /// as they come finish together, even if one is slowed by other work.
  [[nodiscard]] std::vector<int> runs_of_days() const {
    const int days = data_.spec.shape.days;
    const int shares = data_.spec.threads_per_lane == 1 ? 1 : 2 * data_.spec.threads_per_lane;
    std::vector<int> starts{0};
    while (starts.back() < days) {
      const int pairs_left = (days - starts.back() + 1) / 2;
      starts.push_back(std::min(days, starts.back() + 2 * std::max(1, pairs_left / shares)));
    }
    return starts;
  }

  /// Runs `work(index, scratch)` for each index, on the lane's threads.
  template <class Work>
  void for_each(int chain, int count, const Work& work) {
    const std::vector<Buffer>& scratch = lane_of(chain).scratch;
    const int threads = static_cast<int>(scratch.size());
    if (threads == 1 || count < 2) {
      for (int index = 0; index < count; ++index) work(index, scratch[0].data());
      return;
    }
    const int batch = 1 + count / (32 * threads);
#pragma omp parallel for num_threads(threads) schedule(dynamic, batch)
    for (int index = 0; index < count; ++index) work(index, scratch[omp_get_thread_num()].data());
  }

  const Kernels& kernels_ = best_kernels();
  LatticeData data_;
  std::vector<Buffer> fields_;
  std::vector<Lane> lanes_;
  std::optional<Spectrum> spectrum_;
};

class CpuBackend final : public backend::Backend {
 public:
  [[nodiscard]] std::string name() const override { return "cpu"; }
  [[nodiscard]] std::string device() const override { return best_kernels().instruction_set; }
  [[nodiscard]] std::size_t small_lattice() const override { return std::size_t{1} << 19U; }
  [[nodiscard]] std::size_t bytes_free() const override { return available_memory(); }

  [[nodiscard]] double bytes_needed(const backend::LatticeSpec& spec) const override {
    const Shape shape = spec.shape;
    const double array = 1.0 * RowLayout(shape.cols, phase_count(spec.neighbours)).pitch() * shape.rows * shape.days;
    const int arrays = 2 + spec.covariates + spec.chains + spec.lanes * (backend::moment_count + 1);
    const double bases = 1.0 * shape.rows * shape.rows + 1.0 * shape.cols * shape.cols;
    const double scratch = static_cast<double>(scratch_floats(spec)) * spec.lanes * spec.threads_per_lane;
    return sizeof(float) * (array * arrays + bases + scratch);
  }

  [[nodiscard]] std::unique_ptr<backend::Lattice> make_lattice(const backend::LatticeSpec& spec) const override {
    return std::make_unique<CpuLattice>(spec);
  }
  [[nodiscard]] std::unique_ptr<backend::ArealField> make_areal_field(const backend::ArealSpec& spec) const override {
    return cpu::make_areal_field(spec);
  }
  [[nodiscard]] std::unique_ptr<backend::Vecchia> make_vecchia(std::shared_ptr<const backend::VecchiaSpec> spec,
                                                               int threads) const override {
    return cpu::make_vecchia(std::move(spec), threads);
  }
  [[nodiscard]] std::unique_ptr<backend::Likelihood> make_filter(std::shared_ptr<const backend::FilterSpec> spec,
                                                                 int threads) const override {
    return cpu::make_filter(spec, threads);
  }
  [[nodiscard]] std::unique_ptr<backend::Likelihood> make_likelihood(
      std::shared_ptr<const backend::LikelihoodSpec> spec, int threads) const override {
    return cpu::make_likelihood(spec, threads);
  }
  [[nodiscard]] const backend::Predictor& predictor() const override { return cpu::predictor(); }
};

}  // namespace

std::unique_ptr<backend::Backend> make_backend() { return std::make_unique<CpuBackend>(); }

}  // namespace aerofuse::cpu
