#pragma once

// Averages over regions and periods. Each is taken within a joint draw, so the correlations of cells and days count.

#include "aerofuse/observer.hpp"
#include "aerofuse/options.hpp"
#include "io/run/store.hpp"

namespace aerofuse::workflow {

struct Area {
  std::string name;
  std::vector<std::pair<int, double>> weights;  ///< of its cells: square km, or people
  double within_grid = 1;
  std::string id;
};

/// An area for each cell.
std::vector<Area> each_cell(std::size_t cells, int draws);

class Averages {
 public:
  /// The run must outlive it.
  Averages(const io::RunStore& run, const Options& options);

  /// For each area, a value for each of `names`.
  [[nodiscard]] std::vector<std::vector<double>> over(const DateRange& period, const std::vector<Area>& areas,
                                                      Observer& observer) const;
  [[nodiscard]] int draw_count() const { return draws_->draws; }
  /// Says what the averages can be trusted for.
  void tell_limits(Observer& observer) const;

  std::unique_ptr<io::StoredMaps> surface;
  Timeline periods;
  bool adds_up = false;
  double level = 0.9;
  std::optional<double> threshold;
  std::vector<std::string> names{"mean", "sd", "lower", "upper", "covered"};

 private:
  struct Tally;

  void open_draws(const io::RunStore& run, const std::string& quantity);
  void add(Tally& tally, const Area& area, const std::vector<float>& plane, int draw, int days, double factor) const;
  [[nodiscard]] std::vector<double> results_of(Tally tally, const DateRange& period) const;

  double completeness_;
  std::unique_ptr<io::StoredMaps> draws_;
  std::string variable_;
};

}  // namespace aerofuse::workflow
