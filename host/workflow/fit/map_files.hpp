#pragma once

// surface.nc and draws.nc.

#include "io/run/store.hpp"
#include "workflow/fit/blanks.hpp"

namespace aerofuse::workflow {

using Attributes = std::map<std::string, std::string>;

/// Counts the lower bounds that no concentration could have.
struct Bounds {
  double negative = 0;
  double all = 0;

  void add(std::span<const float> lowers);
};

/// The bits of a mantissa that keep each mean within a hundredth of its sd, and every value within 0.013%. All of them
/// if there is no sd.
int bits_to_keep(const models::Planes& planes);

class MapFiles {
 public:
  /// The arguments must outlive it.
  MapFiles(io::RunStore& store, const Problem& problem, models::Prediction& fit, const Flags& flags, bool converged,
           int threads, Observer& observer);

  /// Returns what the surface says of the `sample`, each at its cell.
  std::vector<models::Predictive> write_surface(const mcmc::Draws* draws, const std::vector<Reading>& sample,
                                                Blanks& blanks, Bounds& bounds);
  /// After the surface.
  void write_joint_draws(const Blanks& blanks);
  /// They are whole only after this.
  void close();

 private:
  /// In a file with so many planes in each step.
  [[nodiscard]] int bits_on(int step, std::size_t planes) const;
  io::MapSink& open(std::string_view name, const char* title, std::vector<io::MapVariable> variables, int draws);

  io::RunStore& store_;
  const Problem& problem_;
  models::Prediction& fit_;
  const Flags& flags_;
  bool converged_;
  int threads_;
  Observer& observer_;
  std::vector<int> bits_;  ///< by step
  std::vector<std::unique_ptr<io::MapSink>> files_;
};

}  // namespace aerofuse::workflow
