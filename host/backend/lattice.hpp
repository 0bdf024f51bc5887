#pragma once

// The interface that the CPU and CUDA back ends implement: fused operations on fields that stay where they are.

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "backend/arithmetic.hpp"
#include "core/shape.hpp"
#include "core/transform.hpp"

namespace aerofuse::backend {

struct AxisSplines {
  int count = 1;
  std::vector<SplineStencil> at;  ///< one per position
};

/// What a lattice is built on, and never changes.
struct LatticeSpec {
  Shape shape;
  int neighbours = 4;
  AxisSplines row_splines;
  AxisSplines col_splines;
  int covariates = 0;
  int chains = 1;
  /// Each lane has its own moments and scratch, so lanes may run at once. Chain c uses lane c % lanes.
  int lanes = 1;
  int threads_per_lane = 1;
  /// A device then gives each chain scratch of its own. So the chains of a lane may run at once too, but for sweeps
  /// that record moments.
  bool all_in_flight = false;
  Transform transform = Transform::none;
  float centre = 0;  ///< moments are taken about this, so that floats keep their digits

  [[nodiscard]] int splines() const { return row_splines.count * col_splines.count; }
  [[nodiscard]] SumsLayout layout() const { return {splines(), covariates}; }
};

/// The readings, in order of day, row and column, and the cells whose values come back with the sums.
struct Observations {
  std::vector<LatticeReading> readings;
  std::vector<int> row_start;  ///< readings of (day, row) begin at row_start[day * rows + row]; one more at the end
  int censored = 0;
  std::vector<Cell> traced;
};

/// A surface S splines[t] + C[t] covariates.
struct Surface {
  std::vector<float> splines;  ///< (day, row spline, column spline)
  std::vector<float> covariates;
};

/// Everything but the field: w = level + C offset.covariates + Z, and the grid's mean is Z + offset.
struct Means {
  std::vector<float> level;  ///< mu
  Surface offset;            ///< mu + D beta + C alpha
  std::vector<float> imputed;
};

struct SweepInput {
  SweepLaw law{};
  std::uint32_t seed = 0;
  std::uint32_t sweep = 0;         ///< counts the noise
  const Surface* shift = nullptr;  ///< subtracted from Z first
  SumsFor sums_for = SumsFor::coefficients;
  float moment_weight = 0;  ///< of the result in the lane's running moments: 1 / their draws, or 0 to leave them alone
};

struct Sums {
  SumsLayout layout{};
  std::vector<double> days;   ///< (day, slot)
  std::vector<float> traced;  ///< Z at the traced cells

  [[nodiscard]] const double* on(int day) const { return &days[static_cast<std::size_t>(day) * layout.size()]; }
  [[nodiscard]] double* on(int day) { return &days[static_cast<std::size_t>(day) * layout.size()]; }
  [[nodiscard]] double total(int slot) const {
    double sum = 0;
    for (std::size_t i = slot; i < days.size(); i += layout.size()) sum += days[i];
    return sum;
  }
  void resize(const LatticeSpec& spec, std::size_t traced_cells) {
    layout = spec.layout();
    days.resize(static_cast<std::size_t>(spec.shape.days) * layout.size());
    traced.resize(traced_cells);
  }
};

/// The arrays that can be copied in and out, a day at a time. Each has several copies, told apart by an index.
enum class LatticeArray : std::uint8_t {
  grid,       ///< NaN where missing
  covariate,  ///< by covariate
  field,      ///< by chain
  moment,     ///< by lane * moment_count + Moment
};

/// Of w - centre, and of its concentration: exp(w - centre) under log, max(w, 0)^2 under sqrt, unused otherwise.
enum Moment : std::uint8_t { latent_mean, latent_variance, value_mean, value_variance, moment_count };

/// Work that bounds a sweep's speed from below.
enum class Floor : std::uint8_t {
  memory,  ///< read the grid, and read and write a field
  noise,   ///< make a normal for each cell
};

class Lattice {
 public:
  virtual ~Lattice() = default;

  /// Different planes may be written and read on several threads at once.
  virtual void write(LatticeArray kind, int index, int day, std::span<const float> plane) = 0;
  virtual void read(LatticeArray kind, int index, int day, std::span<float> plane) = 0;
  virtual void observe(const Observations& observations) = 0;

  /// Updates every cell once, even days and then odd days, colour by colour, and takes the sums of the result.
  virtual void sweep(int chain, const SweepInput& input, const Means& means, Sums& sums) = 0;

  /// Chooses the SineBasis of both axes, and takes the modes of the grid less `offset`, which `propose` needs. No lane
  /// may be running.
  virtual void prepare_transport(const Surface& offset, int tile) = 0;
  /// Carries the field from one law to another, mode by mode, into the lane's scratch.
  /// Gives the sums of the result, and returns the logarithm of the map's Jacobian.
  virtual double propose(int chain, const SpectralLaw& from, const SpectralLaw& to, ModeMap map, const Means& means,
                         SumsFor sums_for, Sums& sums) = 0;
  /// Makes the lane's latest proposal the chain's field.
  virtual void accept(int chain) = 0;
  /// Gives back the memory that only transport needs.
  virtual void release_transport() = 0;

  /// Does a floor's work once, for timing. It leaves chain 0 as it was.
  virtual void run_floor(Floor floor) = 0;
};

/// The families of kernels. A device is checked on those that a run will use.
enum class Kernels : std::uint8_t { lattice, maps, tapered_maps, areal, vecchia, likelihood, predictor };

inline std::vector<Kernels> all_kernels() {
  return {Kernels::lattice, Kernels::maps,       Kernels::tapered_maps, Kernels::areal,
          Kernels::vecchia, Kernels::likelihood, Kernels::predictor};
}

/// The size of a fit of readings in space and time, and of its maps.
struct PointLoad {
  double rows = 0;
  int width = 1;  ///< of Vecchia's sets
  double sites = 0;
  double steps = 0;
  int terms = 1;
  double places = 0;
  int draws = 0;
  int threads = 1;
};

class ArealField;
struct ArealSpec;
class Vecchia;
class Predictor;
struct VecchiaSpec;
class Likelihood;
struct LikelihoodSpec;
struct FilterSpec;

class Backend {
 public:
  virtual ~Backend() = default;

  /// "cpu" or "cuda".
  [[nodiscard]] virtual std::string name() const = 0;
  /// The instruction set, or the card.
  [[nodiscard]] virtual std::string device() const = 0;
  /// Up to this many cells, one chain cannot keep the hardware busy.
  [[nodiscard]] virtual std::size_t small_lattice() const = 0;
  [[nodiscard]] virtual double bytes_needed(const LatticeSpec& spec) const = 0;
  /// Beside what the host holds on any back end.
  [[nodiscard]] virtual double bytes_for_points(const PointLoad& /*load*/) const { return 0; }
  [[nodiscard]] virtual std::size_t bytes_free() const = 0;
  /// Sets memory aside for so many threads' work, so that no other program takes it. Throws Unusable if it cannot.
  virtual void reserve(double /*bytes*/, int /*threads*/) const {}
  /// Fields and moments start at zero.
  [[nodiscard]] virtual std::unique_ptr<Lattice> make_lattice(const LatticeSpec& spec) const = 0;

  // For the point models: see areal.hpp, vecchia.hpp, likelihood.hpp, filter.hpp and predictor.hpp.
  [[nodiscard]] virtual std::unique_ptr<ArealField> make_areal_field(const ArealSpec& spec) const = 0;
  [[nodiscard]] virtual std::unique_ptr<Vecchia> make_vecchia(std::shared_ptr<const VecchiaSpec> spec,
                                                              int threads) const = 0;
  [[nodiscard]] virtual std::unique_ptr<Likelihood> make_filter(std::shared_ptr<const FilterSpec> spec,
                                                                int threads) const = 0;
  [[nodiscard]] virtual std::unique_ptr<Likelihood> make_likelihood(std::shared_ptr<const LikelihoodSpec> spec,
                                                                    int threads) const = 0;
  [[nodiscard]] virtual const Predictor& predictor() const = 0;
};

}  // namespace aerofuse::backend
