#include "backend/conditioning.hpp"

#include <algorithm>

#include "core/operation.hpp"

namespace aerofuse::backend {
namespace {

/// Finds the rows of a step, site by site.
class Calendar {
 public:
  Calendar(std::span<const VecchiaRow> rows, int sites) : rows_(rows), sites_(sites) {
    for (const VecchiaRow& row : rows) steps_.push_back(row.step);
    std::ranges::sort(steps_);
    steps_.erase(std::ranges::unique(steps_).begin(), steps_.end());
    first_.assign(steps_.size() * sites, -1);
    for (int row = static_cast<int>(rows.size()) - 1; row >= 0; --row)
      first_[rank_of(row) * sites_ + rows[row].site] = row;
  }

  /// Among the steps that have readings.
  [[nodiscard]] long rank_of(int row) const {
    return std::ranges::lower_bound(steps_, rows_[row].step) - steps_.begin();
  }

  /// Adds rows before `end` that `taken` lacks, in the order of `sites`, until it has `count`.
  void take(long rank, const std::vector<int>& sites, int end, std::size_t count, std::vector<int>& taken) const {
    for (auto site = sites.begin(); site != sites.end() && taken.size() < count; ++site) {
      for (int row = first_[rank * sites_ + *site];
           row >= 0 && row < end && taken.size() < count && rows_[row].site == *site && rows_[row].step == steps_[rank];
           ++row) {
        if (taken.empty() || taken[0] != row) taken.push_back(row);
      }
    }
  }

 private:
  std::span<const VecchiaRow> rows_;
  long sites_;
  std::vector<float> steps_;
  std::vector<int> first_;  ///< (rank, site)
};

std::vector<int> by_distance(std::span<const VecchiaRow> rows, const VecchiaPattern& pattern, int from) {
  std::vector<std::pair<double, int>> found;
  found.reserve(pattern.sites());
  for (int site = 0; site < pattern.sites(); ++site)
    found.emplace_back(chord(rows[pattern.first_row[site]].place, rows[pattern.first_row[from]].place), site);
  std::ranges::sort(found);
  std::vector<int> sites(found.size());
  std::ranges::transform(found, sites.begin(), &std::pair<double, int>::second);
  return sites;
}

void add_block(std::span<const VecchiaRow> rows, int site, VecchiaPattern& pattern) {
  const auto members =
      std::span(pattern.members).subspan(static_cast<std::size_t>(pattern.first_row[site]) * pattern.width);
  std::vector<int> columns(pattern.sites(), -1);
  for (const int member : members) {
    if (member >= 0) columns[rows[member].site] = 0;
  }
  for (int other = 0, next = 0; other < pattern.sites(); ++other) {
    if (columns[other] < 0) continue;
    columns[other] = next++;
    pattern.touched.push_back(other);
  }
  pattern.first_touched.push_back(static_cast<int>(pattern.touched.size()));
  for (const int member : members) pattern.block_columns.push_back(member < 0 ? 0 : columns[rows[member].site]);
}

}  // namespace

std::vector<int> max_min_order(std::span<const Location> places) {
  std::vector<int> order;
  std::vector<double> gaps(places.size(), HUGE_VAL);
  while (order.size() < places.size()) {
    const auto next = static_cast<int>(std::ranges::max_element(gaps) - gaps.begin());
    order.push_back(next);
    for (std::size_t i = 0; i < places.size(); ++i)
      gaps[i] = std::min(gaps[i], chord(places[i].centre, places[next].centre));
    gaps[next] = -1;
  }
  return order;
}

VecchiaPattern condition(std::span<const VecchiaRow> rows, Conditioning conditioning) {
  const auto count = static_cast<int>(rows.size());
  VecchiaPattern pattern;
  pattern.first_row.resize(rows.back().site + 2);
  for (int row = 0; row < count; ++row) pattern.first_row[rows[row].site + 1] = row + 1;
  const Calendar calendar(rows, pattern.sites());
  const bool one_step = std::ranges::all_of(rows, [&](const VecchiaRow& row) { return row.step == rows[0].step; });
  const int earlier = one_step ? 0 : conditioning.earlier;
  pattern.width = std::min(conditioning.same_step + earlier + 1, count);
  std::vector<int> taken;
  for (int site = 0; site < pattern.sites(); ++site) {
    pulse();
    const std::vector<int> near = by_distance(rows, pattern, site);
    std::vector<int> near_before = near;
    std::erase_if(near_before, [&](int other) { return other > site; });
    for (int row = pattern.first_row[site]; row < pattern.first_row[site + 1]; ++row) {
      taken.clear();
      int latest = row;
      while (latest >= pattern.first_row[site] && rows[latest].step == rows[row].step) --latest;
      if (latest >= pattern.first_row[site] && earlier > 0) taken.push_back(latest);
      const long rank = calendar.rank_of(row);
      for (long before = rank - 1; before >= 0 && std::ssize(taken) < earlier; --before)
        calendar.take(before, near, count, earlier, taken);
      const auto of_earlier = std::ssize(taken);
      calendar.take(rank, near_before, row, of_earlier + conditioning.same_step, taken);
      // Members of one kind stand in the same slots in every row, which lets vector lanes skip the same terms.
      const auto padding = pattern.width - 1 - std::ssize(taken);
      const auto before_same = std::min(padding, earlier - of_earlier);
      taken.insert(taken.begin() + of_earlier, before_same, -1);
      taken.resize(pattern.width - 1, -1);
      taken.push_back(row);
      pattern.members.insert(pattern.members.end(), taken.begin(), taken.end());
    }
    add_block(rows, site, pattern);
  }
  return pattern;
}

}  // namespace aerofuse::backend
