#include "models/fusion/screening/instruments.hpp"

#include <unordered_map>

#include "core/quantile.hpp"

namespace aerofuse::models::fusion {
namespace {

/// A place's second instrument is moved five metres toward the equator, and so on.
std::vector<Reading> moved_apart(std::vector<Reading> readings) {
  spatial::PlaceIndex index;
  std::map<std::pair<int, int>, std::unordered_map<int, int>> in_step;
  std::vector<std::map<std::pair<int, int>, int>> numbers;
  for (Reading& reading : readings) {
    const int place = index.number_of(reading.place);
    numbers.resize(index.places().size());
    const std::pair instrument(reading.site, in_step[{place, reading.site}][reading.cell.step]++);
    const int number = numbers[place].try_emplace(instrument, numbers[place].size()).first->second;
    reading.place.lat -= std::copysign(5e-5 * number, reading.place.lat);
  }
  return readings;
}

}  // namespace

Instruments::Instruments(const std::vector<Reading>& readings, int steps, const Features& features)
    : network(moved_apart(readings), steps, features, rough_sets(std::ssize(readings), {20, 6})),
      scale(scale_for(network.values, pilot_power)),
      twins(count()),
      neighbours(count()),
      readings_(readings) {
  constexpr Index most_neighbours = 24;
  for (int site = 0; site < count(); ++site) {
    usual.push_back(median_of(over(site, [&](int row) { return value(row); })));
    for (const int other : network.nearest(network.sites[site], most_neighbours + 1)) {
      const bool is_twin = backend::chord(network.sites[site].centre, network.sites[other].centre) < twin_reach;
      if (other != site) (is_twin ? twins : neighbours)[site].push_back(other);
    }
  }
}

std::vector<double> Instruments::over(int site, const std::function<double(int)>& of) const {
  std::vector<double> values;
  for (int row = first_row(site); row < end_row(site); ++row) {
    if (const double found = of(row); !std::isnan(found)) values.push_back(found);
  }
  return values;
}

}  // namespace aerofuse::models::fusion
