#include "data/repeats.hpp"

#include <fmt/core.h>

#include <boost/container_hash/hash.hpp>

#include "core/text.hpp"

namespace aerofuse::data {

namespace {

/// Those whose place and start another may have. Only they need be compared, and they are few.
std::vector<std::size_t> of_shared_samples(std::span<const Reading> rows) {
  std::vector<std::size_t> slots(rows.size());
  std::vector<std::uint8_t> counts(16 * rows.size() + 1);
  for (std::size_t k = 0; k < rows.size(); ++k) {
    slots[k] =
        boost::hash_value(std::tuple(rows[k].place.lon, rows[k].place.lat, rows[k].period.start)) % counts.size();
    counts[slots[k]] = counts[slots[k]] == 0 ? 1 : 2;
  }
  std::vector<std::size_t> shared;
  for (std::size_t k = 0; k < rows.size(); ++k) {
    if (counts[slots[k]] > 1) shared.push_back(k);
  }
  return shared;
}

}  // namespace

std::vector<Repeat> find_repeats(std::span<const Reading> rows) {
  const auto series = [&](std::size_t k) { return std::tuple(rows[k].place, rows[k].quantity, rows[k].network); };
  const auto sample = [&](std::size_t k) { return std::tuple(series(k), rows[k].period); };
  std::vector<std::size_t> order = of_shared_samples(rows);
  std::ranges::sort(order, {}, [&](std::size_t k) { return std::tuple(sample(k), rows[k].value, k); });
  std::vector<Repeat> repeats;
  for (std::size_t next = 0; next < order.size();) {
    std::vector<std::pair<std::size_t, int>> ties;  // with the count of their sample's rows so far
    int instruments = 1;
    std::size_t differing = 0;
    int in_sample = 1;
    int values = 1;
    for (++next; next < order.size() && series(order[next]) == series(order[next - 1]); ++next) {
      const bool same_sample = sample(order[next]) == sample(order[next - 1]);
      in_sample = same_sample ? in_sample + 1 : 1;
      if (same_sample && rows[order[next]].value == rows[order[next - 1]].value) {
        ties.emplace_back(order[next], in_sample);
        continue;
      }
      values = same_sample ? values + 1 : 1;
      differing += same_sample ? 1 : 0;
      instruments = std::max(instruments, values);
    }
    for (const auto& [row, count] : ties) repeats.push_back({row, count <= instruments && ties.size() <= differing});
  }
  std::ranges::sort(repeats, {}, &Repeat::row);
  return repeats;
}

std::vector<Reading> without_repeats(std::vector<Reading> rows) {
  for (const Repeat& repeat : find_repeats(rows)) rows[repeat.row].site = -1;
  std::erase_if(rows, [](const Reading& row) { return row.site < 0; });
  return rows;
}

std::string describe_repeats(const Readings& readings) {
  std::vector<Repeat> repeats = find_repeats(readings.rows);
  std::erase_if(repeats, [](const Repeat& repeat) { return repeat.by_chance; });
  if (repeats.empty()) return {};
  const Reading& first = readings.rows[repeats[0].row];
  return fmt::format("Exact repeats of an earlier row, which count once: {}, such as {:g} at site {} on {}.",
                     count_of(repeats.size(), "reading"), first.value, quoted_text(readings.sites[first.site]),
                     format_start(first.period));
}

}  // namespace aerofuse::data
