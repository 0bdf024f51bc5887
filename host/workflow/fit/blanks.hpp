#pragma once

#include "core/flags.hpp"
#include "models/model.hpp"

namespace aerofuse::workflow {

/// The cells that have no estimate: those that the model leaves without a mean, and, unless a proxy informs them, those
/// beyond the sites' reach.
class Blanks {
 public:
  Blanks(const Problem& problem, const Flags& flags, bool uses_sensors);

  /// Learns which cells the model has left.
  void add(int step, const std::vector<float>& means);
  /// The results last until the next call.
  std::span<const float> in_surface(std::span<const float> plane) { return without(plane, {}); }
  std::span<const float> in_draws(int step, std::span<const float> draws) { return without(draws, by_step_[step]); }

  std::string note;  ///< empty if no cell is beyond reach

 private:
  std::span<const float> without(std::span<const float> planes, std::span<const int> further);

  std::size_t cells_;
  std::vector<int> beyond_;
  std::vector<std::vector<int>> by_step_;
  std::vector<float> room_;
};

}  // namespace aerofuse::workflow
