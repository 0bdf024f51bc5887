#include "models/fusion/screening/spells.hpp"

#include <numeric>

#include "core/quantile.hpp"
#include "models/fusion/prediction/local_events.hpp"

namespace aerofuse::models::fusion {
namespace {

/// Of the logs of some readings' ratios to what is expected.
struct Ratios {
  double median = 0;
  double unsteadiness = HUGE_VAL;  ///< their spread, over the size of their median

  [[nodiscard]] bool are_steady() const { return unsteadiness < 0.4; }
};

Ratios ratios_of(const Instruments& all, const std::vector<int>& rows, const std::function<double(int)>& expected) {
  constexpr std::size_t least_rows = 3;
  std::vector<double> logs;
  for (const int row : rows) {
    if (all.value(row) > 0 && expected(row) > 0) logs.push_back(std::log(all.value(row) / expected(row)));
  }
  if (logs.size() < least_rows || 2 * logs.size() <= rows.size()) return {};
  return {median_of(logs), (quantile_of(logs, 0.9) - quantile_of(logs, 0.1)) / 2.563 / std::abs(median_of(logs))};
}

/// In km. One reading alone may be the instrument's doing, and a very steady multiple most likely is.
float reach_of(const Spell& spell, const Ratios& ratios) {
  const Fault::Kind kind = spell.fault.kind;
  if (kind == Fault::Kind::spike) return spell.end - spell.first == 1 ? 1 : widest_event;
  const bool may_be_air = kind == Fault::Kind::level || kind == Fault::Kind::erratic;
  return may_be_air && ratios.unsteadiness > 0.2 ? widest_event : 0.3F;
}

}  // namespace

void weigh(const Instruments& all, const Spell& spell, const std::vector<RowError>& errors,
           const std::function<double(int)>& expected, std::vector<Departure>& departures,
           std::vector<double>& weights) {
  const auto size_of = [&](int row, double multiple) {
    return (all.scale.to_latent(all.value(row) / multiple) - all.scale.to_latent(expected(row))) / errors[row].sd;
  };
  const auto is_far = [&](int row, double multiple) {
    return std::abs(size_of(row, multiple)) > 3 && all.apart(all.value(row) / multiple, expected(row)) > 1.8;
  };
  // The rows that depart: all of them, or else those that are far from what is expected.
  std::vector<int> rows(spell.end - spell.first);
  std::iota(rows.begin(), rows.end(), spell.first);
  if (spell.fault.kind != Fault::Kind::flat && !ratios_of(all, rows, expected).are_steady())
    std::erase_if(rows, [&](int row) { return !is_far(row, 1); });
  const Ratios ratios = ratios_of(all, rows, expected);
  const bool is_multiple = ratios.are_steady() && spell.fault.kind != Fault::Kind::flat;
  const double multiple = is_multiple ? std::exp(ratios.median) : 1;
  const auto shares = [&](int row) { return !is_multiple || is_far(row, multiple); };
  const auto sharing = static_cast<float>(std::ranges::count_if(rows, shares));
  for (int row = spell.first; row < spell.end; ++row) {
    const bool departs = std::ranges::binary_search(rows, row);
    const Departure& departure =
        departures[row] = {static_cast<float>(expected(row)), static_cast<float>(departs ? multiple : 1),
                           departs && shares(row) ? sharing : 1, reach_of(spell, ratios)};
    // The part of its departure that counts.
    const double seen = size_of(row, departure.multiple);
    const double left = departure.multiple == 1 ? 1 : std::clamp(std::abs(seen / size_of(row, 1)), 1e-3, 1.0);
    weights[row] = left / (1 + departure.variance(seen));
  }
}

std::vector<Spell> spells_of(const Instruments& all, const Faults& faults, int site) {
  if (faults.of_sites[site]) return {{all.first_row(site), all.end_row(site), faults.of_sites[site]}};
  std::vector<Spell> spells;
  for (int row = all.first_row(site); row < all.end_row(site); ++row) {
    const Fault& fault = faults.of_rows[row];
    if (!fault) continue;
    const bool goes_on = !spells.empty() && spells.back().end == row && spells.back().fault.kind == fault.kind;
    if (!goes_on) spells.push_back({row, row, fault});
    ++spells.back().end;
  }
  return spells;
}

}  // namespace aerofuse::models::fusion
