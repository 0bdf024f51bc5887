#include "workflow/fit/blanks.hpp"

#include <fmt/core.h>

#include "config/settings.hpp"
#include "workflow/averages/monitoring.hpp"

namespace aerofuse::workflow {

Blanks::Blanks(const Problem& problem, const Flags& flags, bool uses_sensors)
    : cells_(problem.shape().plane()), by_step_(problem.timeline.size()) {
  if (!problem.has_grid() || (problem.has_proxy() && config::follows_proxy(flags))) return;
  const spatial::Reach reach(places_of(problem.readings),
                             uses_sensors ? places_of(problem.sensors) : std::vector<LonLat>(),
                             flags.optional("reach"));
  beyond_ = reach.cells_beyond(problem.grid.geometry);
  if (!beyond_.empty())
    note = fmt::format(
        "{} of the {} cells are over {:.0f} km from any site, and no grid informs them, so they have no estimate. "
        "--reach sets that distance.",
        beyond_.size(), cells_, reach.km);
}

void Blanks::add(int step, const std::vector<float>& means) {
  for (int cell = 0; cell < std::ssize(means); ++cell) {
    if (std::isnan(means[cell])) by_step_[step].push_back(cell);
  }
}

std::span<const float> Blanks::without(std::span<const float> planes, std::span<const int> further) {
  if (beyond_.empty() && further.empty()) return planes;
  room_.assign(planes.begin(), planes.end());
  for (std::size_t first = 0; first < room_.size(); first += cells_) {
    for (const std::span<const int> cells : {std::span<const int>(beyond_), further}) {
      for (const int cell : cells) room_[first + cell] = NAN;
    }
  }
  return room_;
}

}  // namespace aerofuse::workflow
