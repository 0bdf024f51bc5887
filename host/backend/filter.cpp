#include "backend/filter.hpp"

#include <algorithm>
#include <numeric>

namespace aerofuse::backend {

FilterSpec plan_filter(std::span<const VecchiaRow> rows, std::span<const double> values) {
  const bool has_proxies = std::ranges::any_of(rows, [](const VecchiaRow& row) { return row.proxy != 0; });
  FilterSpec spec{rows.back().site + 1, static_cast<int>(values.size() / rows.size()), has_proxies ? 5 : 4};
  std::vector<std::size_t> order(rows.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t row) { return rows[row].step; });
  std::vector<Vector3> places(spec.sites + 1);
  for (const std::size_t index : order) {
    const VecchiaRow& row = spec.rows.emplace_back(rows[index]);
    places[row.site + 1] = row.place;
    spec.log_scales -= 2 * std::log(double{row.inverse_scale});
    for (const double value : values.subspan(index * spec.columns, spec.columns))
      spec.values.push_back(static_cast<float>(value * row.inverse_scale));
  }
  for (int first = 0, end = 0; first < std::ssize(rows); first = end) {
    while (end < std::ssize(rows) && spec.rows[end].step == spec.rows[first].step) ++end;
    const int count = end - first;
    for (int part = 0, parts = (count + most_panel_rows - 1) / most_panel_rows; part < parts; ++part)
      spec.panels.push_back({first + count * part / parts, count * (part + 1) / parts - count * part / parts, 0});
    if (end < std::ssize(rows)) spec.panels.back().lag = static_cast<int>(spec.rows[end].step - spec.rows[first].step);
  }
  for (int later = 0; later < spec.view().groups; ++later) {
    for (int earlier = 0; earlier <= std::min(later, spec.sites); ++earlier) {
      const bool of_sites = earlier > 0 && later <= spec.sites;
      spec.pairs.push_back({later, earlier, of_sites ? static_cast<float>(chord(places[later], places[earlier])) : 0});
    }
  }
  return spec;
}

}  // namespace aerofuse::backend
