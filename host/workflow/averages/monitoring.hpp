#pragma once

// Where and when a finished run had readings, and what its fit warned of. Each is a caveat on what is made from it.

#include "data/exclusions.hpp"
#include "io/run/store.hpp"
#include "spatial/neighbours.hpp"

namespace aerofuse::workflow {

/// Empty unless the places are too few to show how the concentration varies between them.
std::string describe_few_places(std::size_t places);

class Monitoring {
 public:
  Monitoring(const io::RunStore& run, const Timeline& steps);

  /// Along the Earth's surface. NaN if the run has lost its readings.
  [[nodiscard]] double nearest_km(LonLat place) const;
  /// Repeats those of the fit's warnings that bear on every result.
  void warn_of_fit(Observer& observer) const;
  /// Of the gaps within these days. `outcome` says what becomes of them.
  void warn_of_gaps(DateRange dates, std::string_view outcome, Observer& observer) const;

  /// Spells with no reading at any site. The days between the samples of a 1-in-6 schedule are none.
  Timeline gaps;
  double reach_km = HUGE_VAL;
  std::string pollutant;  ///< as data::pollutant_in names it
  std::optional<data::Daily> daily;

 private:
  void read_record(const io::RunStore& run);

  std::vector<spatial::Point> places_;
  std::optional<spatial::NeighbourSearch> search_;
  std::vector<std::string> warnings_;
};

}  // namespace aerofuse::workflow
