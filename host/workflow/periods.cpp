#include "workflow/periods.hpp"

#include <algorithm>
#include <cmath>

namespace aerofuse::workflow {
namespace {

int overlap(Period a, Period b) { return std::max(0, std::min(a.last, b.last) - std::max(a.first, b.first) + 1); }

struct DayTotal {
  double sum = 0;
  int count = 0;
};

/// The median gap between a site's days, and at most 6, the sparsest schedule in use.
int schedule_of(const std::map<Day, DayTotal>& days) {
  std::vector<int> gaps;
  for (auto day = days.begin(); std::next(day) != days.end(); ++day) gaps.push_back(std::next(day)->first - day->first);
  std::ranges::sort(gaps);
  return gaps.empty() ? 6 : std::min(6, gaps[(gaps.size() - 1) / 2]);
}

}  // namespace

Grid on_timeline(Grid grid, const Timeline& timeline, double completeness) {
  if (grid.timeline.empty() || grid.timeline == timeline) return grid;
  const std::size_t plane = grid.shape().plane();
  std::vector<float> values;
  values.reserve(plane * timeline.size());
  for (const Period& period : timeline) {
    std::vector<DayTotal> totals(plane);
    for (int step = 0; step < std::ssize(grid.timeline); ++step) {
      const int days = overlap(period, grid.timeline[step]);
      for (std::size_t cell = 0; cell < plane && days > 0; ++cell) {
        if (const double value = grid.plane(step)[cell]; !std::isnan(value))
          totals[cell] = {totals[cell].sum + days * value, totals[cell].count + days};
      }
    }
    for (const auto& [sum, count] : totals)
      values.push_back(count > 0 && count >= completeness * period.days() ? static_cast<float>(sum / count) : NAN);
  }
  grid.values = std::move(values);
  grid.timeline = timeline;
  return grid;
}

void average_readings(Readings& readings, const Timeline& timeline, double completeness) {
  std::map<std::pair<int, LonLat>, std::vector<Reading>> by_site;
  for (const Reading& reading : readings.rows) by_site[{reading.site, reading.place}].push_back(reading);
  readings.rows.clear();
  for (const auto& [site, rows] : by_site) {
    std::map<Day, DayTotal> days;
    for (const Reading& row : rows) {
      for (Day day = row.period.first; day <= row.period.last; ++day)
        days[day] = {days[day].sum + row.value, days[day].count + 1};
    }
    std::map<int, DayTotal> periods;
    for (const auto& [day, total] : days) {
      if (const int step = step_of(timeline, day); step >= 0)
        periods[step] = {periods[step].sum + total.sum / total.count, periods[step].count + 1};
    }
    const int schedule = schedule_of(days);
    std::erase_if(periods, [&](const auto& entry) {
      const int scheduled = timeline[entry.first].days() / schedule;
      return entry.second.count < completeness * scheduled;
    });
    std::map<int, int> labels;
    for (const Reading& row : rows) {
      const auto first = periods.lower_bound(std::max(0, step_of(timeline, row.period.first)));
      const bool used = first != periods.end() && overlap(timeline[first->first], row.period) > 0;
      if (used) labels.try_emplace(first->first, row.label);
      ++(used ? readings.ledger.remarks["averaged over a period"] : readings.ledger.set_aside["an incomplete period"]);
    }
    for (const auto& [step, total] : periods)
      readings.rows.push_back({site.first, site.second, timeline[step], total.sum / total.count, labels[step]});
  }
  std::ranges::stable_sort(readings.rows, {}, [](const Reading& reading) { return reading.period.first; });
}

}  // namespace aerofuse::workflow
