// A lattice's memory, and the order of its launches. A pass is one graph: one small copy in, the kernels,
// and one small copy back. Nothing is allocated after set-up.

#include <cstring>
#include <utility>

#include "backend/module.hpp"
#include "backend/sine_basis.hpp"
#include "kernels.cuh"
#include "lattice.hpp"
#include "resources.cuh"

namespace aerofuse::cuda {
namespace {

using backend::LatticeArray;
using backend::LatticeSpec;

std::vector<Segment> segments_of(const LatticeSpec& spec) {
  constexpr int longest = 32;
  const auto& stencils = spec.row_splines.at;
  std::vector<Segment> segments;
  for (int row = 0; row < spec.shape.rows; ++row) {
    if (row == 0 || stencils[row].index[0] != stencils[row - 1].index[0] ||
        row - segments.back().rows.first == longest) {
      segments.push_back({{row, row}, stencils[row].index[0]});
    }
    segments.back().rows.end = row + 1;
  }
  return segments;
}

/// For each spline, the items whose stencils hold it. Their first splines never fall.
template <class Item, class FirstSpline>
std::vector<Range> supports_of(int splines, const std::vector<Item>& items, const FirstSpline& first_spline) {
  const auto before = [&](int spline) {
    return static_cast<int>(std::partition_point(items.begin(), items.end(),
                                                 [&](const Item& item) { return first_spline(item) < spline; }) -
                            items.begin());
  };
  std::vector<Range> supports(splines);
  for (int spline = 0; spline < splines; ++spline) supports[spline] = {before(spline - 2), before(spline + 1)};
  return supports;
}

class DeviceAxis {
 public:
  DeviceAxis(const backend::AxisSplines& splines, const Stream& stream) : count_(splines.count) {
    std::vector<Stencil> stencils;
    stencils.reserve(splines.at.size());
    for (const auto& [index, weight] : splines.at) stencils.push_back({{weight[0], weight[1], weight[2]}, index[0]});
    stencils_ = {stencils, stream};
    supports_ = {supports_of(count_, stencils, [](const Stencil& stencil) { return stencil.first; }), stream};
  }

  [[nodiscard]] Axis view() const { return {count_, stencils_.data(), supports_.data()}; }

 private:
  int count_;
  DeviceArray<Stencil> stencils_;
  DeviceArray<Range> supports_;
};

std::size_t table_size(const LatticeSpec& spec) {
  return static_cast<std::size_t>(spec.shape.days) * table_rows(spec.row_splines.count) * spec.shape.cols;
}

std::size_t partial_floats(const LatticeSpec& spec) {
  return segments_of(spec).size() * spec.shape.days * (Partial::covariates + 3 * spec.covariates) * spec.shape.cols;
}

/// The basis of an axis, and its transpose.
class DeviceBasis {
 public:
  DeviceBasis() = default;
  DeviceBasis(const backend::SineBasis& basis, const Stream& stream) {
    const int size = basis.size();
    std::vector<float> by_position(static_cast<std::size_t>(size) * size);
    std::vector<float> by_mode(by_position.size());
    for (int mode = 0; mode < size; ++mode) {
      for (auto [at, end] = basis.positions_of(mode); at < end; ++at)
        by_position[1L * at * size + mode] = by_mode[1L * mode * size + at] = static_cast<float>(basis(at, mode));
    }
    std::vector<Range> positions;
    std::vector<Range> modes;
    for (int first = 0; first < size; first += product_side) {
      const int last = std::min(first + product_side, size) - 1;
      positions.push_back({basis.positions_of(first).first, basis.positions_of(last).end});
      modes.push_back({basis.modes_at(first).first, basis.modes_at(last).end});
    }
    by_position_ = {by_position, stream};
    by_mode_ = {by_mode, stream};
    positions_ = {positions, stream};
    modes_ = {modes, stream};
  }

  [[nodiscard]] BandedFactor factor(bool on_left, bool to_modes) const {
    return {(on_left == to_modes ? by_mode_ : by_position_).data(), (to_modes ? positions_ : modes_).data()};
  }

 private:
  DeviceArray<float> by_position_;
  DeviceArray<float> by_mode_;
  DeviceArray<Range> positions_;  ///< of each block of modes
  DeviceArray<Range> modes_;      ///< at each block of positions
};

/// Byte offsets in the block that goes to the device, after its Control.
struct InputLayout {
  InputLayout(const LatticeSpec& spec, int censored)
      : surface_bytes(sizeof(float) * (static_cast<std::size_t>(spec.shape.days) * spec.splines() + spec.covariates)),
        offset(level + sizeof(float) * spec.shape.days),
        shift(offset + surface_bytes),
        imputed(shift + surface_bytes),
        end(imputed + sizeof(float) * censored) {}

  static constexpr std::size_t level = sizeof(Control);
  std::size_t surface_bytes;
  std::size_t offset;
  std::size_t shift;
  std::size_t imputed;
  std::size_t end;
};

class CudaLattice final : public backend::Lattice {
 public:
  explicit CudaLattice(const LatticeSpec& spec)
      : spec_(spec),
        cells_(spec.shape.cells()),
        inputs_(spec, 0),
        lanes_(spec.all_in_flight ? spec.chains : spec.lanes),
        rows_(spec.row_splines, stream()),
        cols_(spec.col_splines, stream()),
        segment_count_(static_cast<int>(segments_of(spec).size())),
        segments_(segments_of(spec), stream()),
        segment_supports_(
            supports_of(spec.row_splines.count, segments_of(spec), [](const Segment& run) { return run.first_spline; }),
            stream()),
        grid_(zeros(cells_)),
        covariates_(zeros(cells_ * spec.covariates)) {
    for (int chain = 0; chain < spec.chains; ++chain) fields_.push_back(zeros(cells_));
    for (int lane = 0; lane < spec.lanes; ++lane) moments_.push_back(zeros(cells_ * backend::moment_count));
    for (std::size_t index = 0; index < lanes_.size(); ++index) {
      Lane& lane = lanes_[index];
      lane.next = {cells_, stream()};
      lane.moments = moments_[index % moments_.size()].data();
      lane.table = {table_size(spec), stream()};
      lane.partials = {partial_floats(spec), stream()};
    }
    observe({{}, std::vector<int>(static_cast<std::size_t>(spec.shape.days) * spec.shape.rows + 1), 0, {}});
  }

  void write(LatticeArray kind, int index, int day, std::span<const float> plane) override {
    const Stream own;
    own.upload(array(kind, index) + day * spec_.shape.plane(), plane.data(), plane.size_bytes());
    own.wait();
  }

  void read(LatticeArray kind, int index, int day, std::span<float> plane) override {
    const Stream own;
    own.download(plane.data(), array(kind, index) + day * spec_.shape.plane(), plane.size_bytes());
    own.wait();
  }

  void observe(const backend::Observations& observations) override {
    readings_ = {observations.readings, stream()};
    row_start_ = {observations.row_start, stream()};
    traced_ = {observations.traced, stream()};
    traced_count_ = observations.traced.size();
    inputs_ = InputLayout(spec_, observations.censored);
    for (Lane& lane : lanes_) {
      lane.input = Mirror(inputs_.end, stream());
      lane.output = Mirror(traced_offset() + sizeof(float) * traced_count_, stream());
      // A sweep copies the whole block back, and has no Jacobian to put in it.
      lane.output.upload(stream());
      stream().wait();
      lane.sweep = {};
      lane.propose = {};
    }
  }

  void sweep(int chain, const backend::SweepInput& input, const backend::Means& means, backend::Sums& sums) override {
    Lane& lane = lane_of(chain);
    Control& control = stage(chain, means);
    control.law = input.law;
    control.seed = input.seed;
    control.sweep = input.sweep;
    control.sums_for = input.sums_for;
    control.moment_weight = input.moment_weight;
    if (input.shift != nullptr) {
      stage_surface(lane, inputs_.shift, *input.shift);
    } else {
      std::fill_n(lane.input.host<std::byte>(inputs_.shift), inputs_.surface_bytes, std::byte{});
    }
    run_pass(lane, lane.sweep, sums, [&](const View& view) { enqueue_sweep(view, lane.stream.get()); });
    accept(chain);
  }

  void prepare_transport(const backend::Surface& offset, int tile) override {
    if (residual_.data() == nullptr) allocate_transport();
    if (std::exchange(tile_, tile) != tile) upload_bases();
    Lane& lane = lanes_[0];
    stage(0, {{}, offset, {}});
    lane.input.upload(stream());
    enqueue_surfaces(view_of(lane), stream().get());
    enqueue_residual(view_of(lane), transport_of(lane), stream().get());
    stream().wait();
  }

  double propose(int chain, const backend::SpectralLaw& from, const backend::SpectralLaw& to, backend::ModeMap map,
                 const backend::Means& means, backend::SumsFor sums_for, backend::Sums& sums) override {
    if (residual_.data() == nullptr) throw std::logic_error("transport was not prepared");
    Lane& lane = lane_of(chain);
    Control& control = stage(chain, means);
    control.from = from;
    control.to = to;
    control.map = map;
    control.sums_for = sums_for;
    run_pass(lane, lane.propose, sums,
             [&](const View& view) { enqueue_transport(view, transport_of(lane), lane.stream.get()); });
    return *lane.output.host<double>(0);
  }

  void accept(int chain) override { std::swap(fields_[chain], lane_of(chain).next); }

  void release_transport() override {
    residual_ = {};
    for (Lane& lane : lanes_) {
      lane.propose = {};
      lane.middle = {};
    }
  }

  void run_floor(backend::Floor floor) override {
    stage(0, {});
    lanes_[0].input.upload(stream());
    enqueue_floor(view_of(lanes_[0]), floor, stream().get());
    stream().wait();
  }

 private:
  /// What a chain needs while it is in flight.
  struct Lane {
    Stream stream;
    DeviceArray<float> next;
    DeviceArray<float> middle;
    float* moments = nullptr;  ///< which it may share
    DeviceArray<Surfaces> table;
    DeviceArray<float> partials;
    DeviceArray<double> mode_logs;
    Mirror input;
    Mirror output;  ///< the log Jacobian, the sums, and the traced cells
    Graph sweep;
    Graph propose;
  };

  [[nodiscard]] const Stream& stream() const { return lanes_[0].stream; }
  Lane& lane_of(int chain) { return lanes_[chain % lanes_.size()]; }
  [[nodiscard]] std::size_t traced_offset() const {
    return sizeof(double) * (1 + static_cast<std::size_t>(spec_.shape.days) * spec_.layout().size());
  }

  [[nodiscard]] DeviceArray<float> zeros(std::size_t count) const {
    DeviceArray<float> array(count, stream());
    stream().clear(array.data(), count * sizeof(float));
    return array;
  }

  float* array(LatticeArray kind, int index) {
    if (kind == LatticeArray::grid) return grid_.data();
    if (kind == LatticeArray::covariate) return covariates_.data() + index * cells_;
    if (kind == LatticeArray::field) return fields_.at(index).data();
    return moments_.at(index / backend::moment_count).data() + index % backend::moment_count * cells_;
  }

  void upload_bases() {
    const backend::SineBasis down(spec_.shape.rows, tile_);
    const backend::SineBasis across(spec_.shape.cols, tile_);
    const std::vector<double> eigenvalues = backend::mode_eigenvalues(spec_.neighbours, down, across);
    eigenvalues_ = {std::vector<float>(eigenvalues.begin(), eigenvalues.end()), stream()};
    row_basis_ = {down, stream()};
    col_basis_ = {across, stream()};
    for (Lane& lane : lanes_) lane.propose = {};
  }

  void allocate_transport() {
    residual_ = {cells_, stream()};
    for (Lane& lane : lanes_) {
      lane.middle = {cells_, stream()};
      lane.mode_logs = {blocks_for(spec_.shape.plane(), 32), stream()};
    }
  }

  static void stage_surface(const Lane& lane, std::size_t offset, const backend::Surface& surface) {
    std::copy(surface.covariates.begin(), surface.covariates.end(),
              std::copy(surface.splines.begin(), surface.splines.end(), lane.input.host<float>(offset)));
  }

  /// Fills the lane's pinned block with what every pass needs.
  Control& stage(int chain, const backend::Means& means) {
    const Lane& lane = lane_of(chain);
    std::copy(means.level.begin(), means.level.end(), lane.input.host<float>(InputLayout::level));
    std::copy(means.imputed.begin(), means.imputed.end(), lane.input.host<float>(inputs_.imputed));
    stage_surface(lane, inputs_.offset, means.offset);
    Control& control = *lane.input.host<Control>(0);
    control = {};
    control.chain = chain;
    control.field = fields_[chain].data();
    control.next = lane.next.data();
    return control;
  }

  template <class Enqueue>
  void run_pass(Lane& lane, Graph& graph, backend::Sums& sums, const Enqueue& enqueue) {
    graph.run(lane.stream, [&] {
      const View view = view_of(lane);
      lane.input.upload(lane.stream);
      enqueue_surfaces(view, lane.stream.get());
      enqueue(view);
      enqueue_sums(view, lane.stream.get());
      lane.output.download(lane.stream);
    });
    sums.resize(spec_, traced_count_);
    std::copy_n(lane.output.host<double>(sizeof(double)), sums.days.size(), sums.days.begin());
    std::copy_n(lane.output.host<float>(traced_offset()), traced_count_, sums.traced.begin());
  }

  [[nodiscard]] View view_of(const Lane& lane) const {
    const auto surface = [&](std::size_t offset) {
      const float* splines = lane.input.device<float>(offset);
      return DeviceSurface{splines, splines + static_cast<std::size_t>(spec_.shape.days) * spec_.splines()};
    };
    return {.shape = spec_.shape,
            .neighbours = spec_.neighbours,
            .rows = rows_.view(),
            .cols = cols_.view(),
            .layout = spec_.layout(),
            .transform = spec_.transform,
            .centre = spec_.centre,

            .segments = segments_.data(),
            .segment_count = segment_count_,
            .segment_supports = segment_supports_.data(),
            .grid = grid_.data(),
            .covariates = covariates_.data(),
            .readings = readings_.data(),
            .row_start = row_start_.data(),
            .traced = traced_.data(),
            .traced_count = static_cast<int>(traced_count_),
            .control = lane.input.device<Control>(0),
            .level = lane.input.device<float>(InputLayout::level),
            .imputed = lane.input.device<float>(inputs_.imputed),
            .offset = surface(inputs_.offset),
            .shift = surface(inputs_.shift),
            .table = lane.table.data(),
            .moments = lane.moments,
            .partials = lane.partials.data(),
            .sums = lane.output.device<double>(sizeof(double)),
            .log_jacobian = lane.output.device<double>(0),
            .traced_values = lane.output.device<float>(traced_offset())};
  }

  [[nodiscard]] TransportView transport_of(const Lane& lane) const {
    const auto towards = [&](bool modes) {
      return Transformation{row_basis_.factor(true, modes), col_basis_.factor(false, modes)};
    };
    return {towards(true),    towards(false),     eigenvalues_.data(),
            residual_.data(), lane.middle.data(), lane.mode_logs.data()};
  }

  LatticeSpec spec_;
  std::size_t cells_;
  InputLayout inputs_;
  std::vector<Lane> lanes_;
  DeviceAxis rows_;
  DeviceAxis cols_;
  int segment_count_;
  DeviceArray<Segment> segments_;
  DeviceArray<Range> segment_supports_;
  DeviceArray<float> grid_;
  DeviceArray<float> covariates_;
  std::vector<DeviceArray<float>> fields_;
  std::vector<DeviceArray<float>> moments_;
  DeviceArray<backend::LatticeReading> readings_;
  DeviceArray<int> row_start_;
  DeviceArray<Cell> traced_;
  std::size_t traced_count_ = 0;
  int tile_ = -1;
  DeviceBasis row_basis_;
  DeviceBasis col_basis_;
  DeviceArray<float> eigenvalues_;
  DeviceArray<float> residual_;
};

}  // namespace

double lattice_bytes(const LatticeSpec& spec) {
  const Shape shape = spec.shape;
  const int in_flight = spec.all_in_flight ? spec.chains : spec.lanes;
  const int arrays = 2 + spec.covariates + spec.chains + spec.lanes * backend::moment_count + 2 * in_flight;
  const double per_lane = static_cast<double>(sizeof(Surfaces) * table_size(spec)) / sizeof(float) +
                          static_cast<double>(partial_floats(spec));
  const double mirrors = 2.0 * shape.days * (spec.splines() + spec.layout().size());
  const double bases = 2.0 * shape.rows * shape.rows + 2.0 * shape.cols * shape.cols + 1.0 * shape.rows * shape.cols;
  return sizeof(float) *
         (static_cast<double>(shape.cells()) * arrays + per_lane * in_flight + bases + mirrors * in_flight);
}

std::unique_ptr<backend::Lattice> make_lattice(const LatticeSpec& spec) { return std::make_unique<CudaLattice>(spec); }

}  // namespace aerofuse::cuda
