#include "spatial/reach.hpp"

#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "core/quantile.hpp"
#include "spatial/locator.hpp"

namespace aerofuse::spatial {
namespace {

std::vector<LonLat> distinct_places(std::vector<LonLat> places, const std::vector<LonLat>& more = {}) {
  places.insert(places.end(), more.begin(), more.end());
  std::ranges::sort(places);
  places.erase(std::ranges::unique(places).begin(), places.end());
  return places;
}

NeighbourSearch search_of(const std::vector<LonLat>& places) {
  std::vector<Point> points(places.size());
  std::ranges::transform(places, points.begin(), to_point);
  return NeighbourSearch(std::move(points));
}

double arc_to_nearest(const NeighbourSearch& search, LonLat place) {
  constexpr double diameter = 2 * 6371;
  const auto found = search.nearest(to_point(place), 1);
  return found.empty() ? NAN : diameter * std::asin(std::min(found[0].distance / diameter, 1.0));
}

/// At least 100 km, and twice the distance within which nearly every site has a neighbour.
double usual_reach(const std::vector<LonLat>& places) {
  constexpr double least = 100;
  if (places.size() < 2) return least;
  const NeighbourSearch search = search_of(places);
  std::vector<double> gaps(places.size());
  for (std::size_t k = 0; k < gaps.size(); ++k) gaps[k] = search.nearest(search.point(k), 2)[1].distance;
  // One site far away does not carry the rest's reach with it.
  return std::max(least, 2 * std::min(quantile_of(gaps, 0.95), 5 * median_of(gaps)));
}

}  // namespace

Reach::Reach(std::vector<LonLat> monitors, const std::vector<LonLat>& sensors, std::optional<double> given)
    : km(given.value_or(NAN)), places_(distinct_places(std::move(monitors))), monitors_(search_of(places_)), all_({}) {
  if (!given) km = usual_reach(places_);
  places_ = distinct_places(std::move(places_), sensors);
  all_ = search_of(places_);
}

double Reach::nearest_km(LonLat place) const { return arc_to_nearest(monitors_, place); }

bool Reach::holds(LonLat place) const { return !(arc_to_nearest(all_, place) > km); }

std::vector<int> Reach::cells_beyond(const Geometry& geometry) const {
  std::vector<bool> has_site(geometry.centres.size());
  for (const int cell : cells_of_sites(geometry, places_)) {
    if (cell >= 0) has_site[cell] = true;
  }
  std::vector<std::uint8_t> is_beyond(geometry.centres.size());
  share_runs(std::ssize(is_beyond), [&](long first, long end) {
    for (long cell = first; cell < end; ++cell) {
      pulse();
      is_beyond[cell] = !has_site[cell] && !holds(geometry.centres[cell]) ? 1 : 0;
    }
  });
  std::vector<int> beyond;
  for (int cell = 0; cell < std::ssize(is_beyond); ++cell) {
    if (is_beyond[cell] != 0) beyond.push_back(cell);
  }
  return beyond;
}

}  // namespace aerofuse::spatial
