#pragma once

// What the workflows know of a model. A new one implements these, and adds a line to registry.cpp.

#include <functional>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <vector>

#include "aerofuse/options.hpp"
#include "backend/lattice.hpp"
#include "core/latent_law.hpp"
#include "core/readings.hpp"
#include "mcmc/sampler.hpp"

namespace aerofuse::models {

/// A prediction of a new reading.
struct Forecast {
  double mean = NAN;             ///< NaN if the method has nothing to say there
  std::optional<LatentLaw> law;  ///< empty for a method without intervals
};

enum class Scale : std::uint8_t { data, model, ratio };

/// A variable of surface.nc.
struct Layer {
  std::string name;
  std::string description;
  Scale scale;
};

/// One step of each layer, by name.
using Planes = std::map<std::string, std::vector<float>>;

/// The readings to fit, and the places at which forecasts will be wanted. The targets' values are withheld.
struct Task {
  Options options;
  std::vector<Reading> readings;
  std::vector<Reading> targets;
  bool wants_surface = false;
  /// The model's latest fit had the same readings, so its chains may serve as starts.
  bool warm = false;
};

/// A model bound to a task. `draws` are its sampler's, or null if it has none.
class Fit {
 public:
  virtual ~Fit() = default;

  /// Null for a method that needs no sampling.
  virtual mcmc::Sampler* sampler() { return nullptr; }
  /// The task's options, with every default that depends on the data filled in.
  [[nodiscard]] virtual Options resolved() const = 0;
  [[nodiscard]] virtual bool starts_warm() const { return false; }
  /// What the user should know of how the data and the defaults were taken.
  [[nodiscard]] virtual std::vector<std::string> notes() const { return {}; }
  [[nodiscard]] virtual std::vector<std::string> warnings(const mcmc::Draws* /*draws*/) const { return {}; }

  /// One for each target. `weights` are the draws', or empty.
  virtual std::vector<Forecast> forecast(const mcmc::Draws* draws, std::span<const double> weights) = 0;
  /// The variance of a reading about the true value, on the model's scale; NaN for a method without intervals.
  [[nodiscard]] virtual double reading_variance(const mcmc::Draws* draws) const = 0;

  [[nodiscard]] virtual std::vector<Layer> layers() const = 0;
  /// Gives each step of the surface to `take`, in order.
  virtual void map(const mcmc::Draws* draws, const std::function<void(int, const Planes&)>& take) = 0;
};

/// A model bound to a problem. It keeps what fits can share, such as the grid on the device, so only the latest
/// fit may sample or map; earlier ones can still forecast from their draws.
class Model {
 public:
  virtual ~Model() = default;
  virtual std::unique_ptr<Fit> fit(Task task) = 0;
};

struct Machine {
  /// Gives the back end, choosing it at the first call.
  std::function<const backend::Backend&()> backend;
  int threads = 1;
};

/// Made-up data, and the values behind it.
struct Simulation {
  Geometry geometry;
  Timeline timeline;
  Readings readings;
  std::vector<std::pair<std::string, double>> parameters;
};

/// Takes one step of the simulated grid and of the true field.
using SimulatedStep = std::function<void(int, const std::vector<float>& grid, const std::vector<float>& truth)>;

struct ModelType {
  std::string name;
  bool baseline = false;
  /// Whether it takes the grid's values for the readings' quantity, so that their units must agree.
  bool uses_grid_values = true;
  std::string default_transform = "none";
  std::vector<mcmc::Parameter> parameters;
  /// The problem must outlive the model.
  std::function<std::unique_ptr<Model>(const Problem&, const Machine&)> bind;
  /// Fills in the values of a simulation whose places and dates are set; empty if the model has none to give.
  std::function<void(const Options&, Simulation&, const SimulatedStep&)> simulate;
};

const std::vector<ModelType>& model_types();
/// Refuses an unknown name.
const ModelType& model_type(const std::string& name);

}  // namespace aerofuse::models
