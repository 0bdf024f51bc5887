#include "spatial/neighbours.hpp"

#include <cmath>
#include <numbers>

namespace aerofuse::spatial {
namespace {

constexpr double earth_radius = 6371;
constexpr double degree = std::numbers::pi / 180;

}  // namespace

Point to_point(LonLat place) {
  const double ring = earth_radius * std::cos(place.lat * degree);
  return {ring * std::cos(place.lon * degree), ring * std::sin(place.lon * degree),
          earth_radius * std::sin(place.lat * degree)};
}

LonLat to_lon_lat(const Point& point) {
  return {std::atan2(point[1], point[0]) / degree, std::atan2(point[2], std::hypot(point[0], point[1])) / degree};
}

double wrap_longitude(double lon) { return lon - 360 * std::floor((lon + 180) / 360); }

double distance(const Point& a, const Point& b) { return std::sqrt(dot(minus(a, b), minus(a, b))); }

}  // namespace aerofuse::spatial
