#include "spatial/strays.hpp"

#include <fmt/core.h>

#include "core/quantile.hpp"
#include "core/text.hpp"
#include "spatial/neighbours.hpp"

namespace aerofuse::spatial {
namespace {

/// With the coordinates swapped or not, and with either sign for each.
std::vector<LonLat> misreadings_of(LonLat place) {
  std::vector<LonLat> all;
  for (const LonLat order : {place, LonLat{place.lat, place.lon}}) {
    for (const auto [east, north] : {std::array{1, 1}, {-1, 1}, {1, -1}, {-1, -1}}) {
      if (std::abs(order.lat) <= 90) all.push_back({east * order.lon, north * order.lat});
    }
  }
  return all;
}

}  // namespace

std::string Stray::describe() const {
  const std::string far =
      fmt::format("It lies {:.0f} km from the other sites, at {:g}, {:g}.", km, place.lon, place.lat);
  if (!meant) return far + " Check its coordinates.";
  const bool swapped = std::abs(meant->lon) != std::abs(place.lon);
  std::vector<std::string> steps;
  if (swapped) steps.emplace_back("swap its longitude and latitude");
  if (meant->lon != (swapped ? place.lat : place.lon)) steps.emplace_back("change the sign of its longitude");
  if (meant->lat != (swapped ? place.lon : place.lat)) steps.emplace_back("change the sign of its latitude");
  return fmt::format("{} To bring it among them, at {:g}, {:g}: {}.", far, meant->lon, meant->lat, list_of(steps));
}

std::vector<Stray> find_strays(std::vector<LonLat> places) {
  std::ranges::sort(places);
  places.erase(std::ranges::unique(places).begin(), places.end());
  if (places.size() < 4) return {};
  std::vector<Point> points(places.size());
  std::ranges::transform(places, points.begin(), to_point);
  std::vector<double> along(points.size());
  Point centre{};
  for (std::size_t axis = 0; axis < centre.size(); ++axis) {
    std::ranges::transform(points, along.begin(), [axis](const Point& point) { return point[axis]; });
    centre[axis] = median_of(along);
  }
  std::ranges::transform(points, along.begin(), [&](const Point& point) { return distance(point, centre); });
  const double radius = quantile_of(along, 2.0 / 3);
  const auto is_far = [&](const Point& point) { return distance(point, centre) > 3 * radius + 100; };
  if (std::ranges::none_of(points, is_far)) return {};
  const NeighbourSearch all(points);
  std::erase_if(points, is_far);
  const NeighbourSearch core(points);
  const auto gap = [&](LonLat place) { return core.nearest(to_point(place), 1)[0].distance; };
  std::vector<Stray> strays;
  for (const LonLat place : places) {
    if (!is_far(to_point(place))) continue;
    const LonLat best = std::ranges::min(misreadings_of(place), {}, gap);
    // Two sites that are far from the rest, and near each other, are a network of their own.
    const double alone = all.nearest(to_point(place), 2)[1].distance;
    // An arc, as a map would give it.
    const double km = 2 * 6371 * std::asin(std::min(gap(place) / 2 / 6371, 1.0));
    if (gap(best) < std::min(gap(place) / 20, radius + 30)) {
      strays.push_back({place, km, best});
    } else if (alone > std::max(10 * radius, 500.0)) {
      strays.push_back({place, km, {}});
    }
  }
  return strays;
}

}  // namespace aerofuse::spatial
