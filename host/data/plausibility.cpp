#include "data/plausibility.hpp"

#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::data {

UsualRange::UsualRange(std::vector<double> sample, double most) : most_(most) {
  std::erase_if(sample, [](double value) { return std::isnan(value) || value == 0; });
  if (sample.empty()) return;
  const auto middle = sample.begin() + (std::ssize(sample) - 1) / 2;
  std::ranges::nth_element(sample, middle, {}, [](double value) { return std::abs(value); });
  const auto negative = std::ranges::count_if(sample, [](double value) { return value < 0; });
  median_ = std::abs(*middle);
  least_ = 4 * negative > std::ssize(sample) && negative > 2 ? -most : -5;
}

// Smoke can take an hour to 999, so that is no sure code.
bool UsualRange::is_code(double value) const {
  return median_ > 0 && value > 20 * median_ &&
         std::ranges::count(std::array{9999.F, 9999.9F, 9999.99F, 99999.F, 999999.F}, static_cast<float>(value)) > 0;
}

bool UsualRange::excludes(double value) const {
  const bool nines =
      is_code(value) || (value > 20 * median_ && (std::abs(value - 999) < 0.001 || std::abs(value - 999.9) < 0.001));
  return median_ > 0 && (value > most_ * median_ || value < least_ * median_ || nines);
}

void warn_of_wild_readings(const Readings& readings, Observer& observer) {
  std::vector<double> values(readings.rows.size());
  std::ranges::transform(readings.rows, values.begin(), &Reading::value);
  // Wildfires take a day's PM2.5 to a hundred times its median.
  const UsualRange range(std::move(values), 300);
  const auto is_wild = [&](const Reading& row) { return range.excludes(row.value); };
  const auto first = std::ranges::find_if(readings.rows, is_wild);
  if (first == readings.rows.end()) return;
  observer.warn(
      fmt::format("Far outside the range of the rest, whose median is {:.3g}: {}, such as {:g} at site {} on {}. They "
                  "are not taken for missing. If they are codes for missing values, name them with --missing.",
                  range.median(), count_of(std::ranges::count_if(readings.rows, is_wild), "reading"), first->value,
                  quoted_text(readings.sites[first->site]), format_day(first->period.first)));
}

void warn_of_wild_cells(const Grid& grid, Observer& observer) {
  std::vector<double> sample;
  for (std::size_t i = 0; i < grid.values.size(); i += 1 + grid.values.size() / 100'003)
    sample.push_back(grid.values[i]);
  // A model has much of its map far below its plumes.
  const UsualRange range(std::move(sample), 1e5);
  const auto is_wild = [&](float value) { return range.excludes(value); };
  const auto first = std::ranges::find_if(grid.values, is_wild);
  if (first == grid.values.end()) return;
  observer.warn(
      fmt::format("Far outside the range of the rest of {}, whose median is {:.3g}: {}, such as {:g}. They are used. "
                  "If they are codes "
                  "for missing values, name them in the file's _FillValue.",
                  grid.name, range.median(), count_of(std::ranges::count_if(grid.values, is_wild), "value"), *first));
}

}  // namespace aerofuse::data
