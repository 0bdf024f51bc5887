#pragma once

// A monitor is believed about its own place. Where the regional estimate is far from what it read, the air there is a
// local event of unknown extent: a place nearby has the monitor's air with a probability that falls with the distance,
// and otherwise the region's. So the map shows the excess around the monitor, and its upper bound allows for more.

#include "core/latent_law.hpp"
#include "models/fusion/likelihood/design.hpp"

namespace aerofuse::models::fusion {

/// The most km in which an event's probability falls by a factor of e.
constexpr float widest_event = 3;

struct LocalEvent {
  int site = 0;  ///< of the network
  int step = 0;
  float value = 0;
  float sd = 0;           ///< of the true value about it, on the data's scale
  float regional = 0;     ///< what the site would have without the event
  float probability = 0;  ///< at the site
  float reach = 0;        ///< in km
  bool notable = false;   ///< it is suspect, or over twice or under half the regional estimate

  [[nodiscard]] double probability_at(double km) const;
  /// Beyond this, the probability is less than `least`.
  [[nodiscard]] double extent(double least) const;
  void archive(Archive& archive) { archive(site, step, value, sd, regional, probability, reach, notable); }
};

/// The regional estimate of a reading's z, as of its cell and as of its own site.
struct RegionalEstimate {
  Vector of_cells;
  Vector of_sites;
  Vector of_fields;  ///< the part of a cell's that differs between places with the same x
};

/// In order of site and then of step.
std::vector<LocalEvent> find_local_events(const Design& design, const RegionalEstimate& estimate);

/// The event that a place may be in on a step.
struct Exposed {
  const LocalEvent* event;
  int step;
  std::size_t cell;
  double probability;
};

class LocalEvents {
 public:
  /// The design must outlive this.
  explicit LocalEvents(const Design& design, std::vector<LocalEvent> events = {});

  [[nodiscard]] const std::vector<LocalEvent>& all() const { return events_; }
  /// In order of step, of which each has at most one.
  [[nodiscard]] std::vector<Exposed> at_point(const Location& place, int first_step, int steps) const;
  /// By step. A cell has at most one on each.
  [[nodiscard]] std::vector<std::vector<Exposed>> in_cells(const Geometry& geometry) const;

  /// The law of the true value there, or of a new reading, given the regional one.
  [[nodiscard]] LatentLaw mixed(LatentLaw regional, const Exposed& exposed, bool of_reading) const;
  /// A joint draw's value there. Each draw gives a site's events one extent, so nearer places are in them first.
  [[nodiscard]] float drawn(float regional, const Exposed& exposed, std::uint32_t seed, int draw) const;

 private:
  [[nodiscard]] std::span<const LocalEvent> of_site(int site, int first_step, int steps) const;

  const Design* design_;
  std::vector<LocalEvent> events_;
  std::vector<int> sites_;  ///< that have any
  NeighbourSearch search_;
};

}  // namespace aerofuse::models::fusion
