#pragma once

// A run's results, by the names of their files, whether a folder or memory holds them.

#include <functional>
#include <memory>

#include "data/readings.hpp"
#include "io/run/map_file.hpp"
#include "mcmc/draws.hpp"

namespace aerofuse::io {

class StoredMaps {
 public:
  virtual ~StoredMaps() = default;
  /// With NaN where it is missing. Refuses a variable that is not there.
  virtual void read(const std::string& variable, int step, int draw, std::span<float> plane) = 0;

  std::vector<std::string> variables;
  Shape shape;
  int draws = 0;
  // Of a surface alone.
  Geometry geometry;
  Timeline timeline;
  std::string units;
};

/// Several threads may add to it at once.
class RunStore {
 public:
  virtual ~RunStore() = default;

  virtual void add_text(std::string_view name, std::string text) = 0;
  virtual std::unique_ptr<MapSink> add_maps(std::string_view name, const MapLayout& layout, int threads) = 0;
  virtual void add_state(std::string_view name, const std::function<void(Archive&)>& describe) = 0;
  virtual void add_posterior(const mcmc::Draws& draws, const Problem& problem) = 0;

  /// The run's folder; empty in memory.
  [[nodiscard]] virtual std::filesystem::path folder() const = 0;
  /// The run, or one of its results, in a message.
  [[nodiscard]] std::string name_of(std::string_view result = {}) const {
    if (folder().empty()) return result.empty() ? "The run" : std::string(result);
    return result.empty() ? folder() : folder() / result;
  }
  [[nodiscard]] virtual bool has(std::string_view name) const = 0;
  [[nodiscard]] virtual std::string text(std::string_view name) const = 0;
  /// The store must outlive the result.
  [[nodiscard]] virtual std::unique_ptr<StoredMaps> maps(std::string_view name) const = 0;
  virtual void restore(std::string_view name, const std::function<void(Archive&)>& describe) const = 0;
};

constexpr std::string_view record_name = "run.toml";
constexpr std::string_view surface_name = "surface.nc";
constexpr std::string_view draws_name = "draws.nc";
/// What a point model's `predict` reads: the problem, and thinned states.
constexpr std::string_view latent_name = "latent.bin";

}  // namespace aerofuse::io
