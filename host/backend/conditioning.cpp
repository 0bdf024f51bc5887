#include "backend/conditioning.hpp"

#include <algorithm>
#include <map>
#include <queue>
#include <unordered_set>
#include <utility>

#include "core/neighbour_search.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"

namespace aerofuse::backend {
namespace {

NeighbourSearch::Point point_of(Vector3 place) { return {place.x, place.y, place.z}; }

/// The sites before `end`, from the nearest on. They are looked for only as far as they are wanted.
class NearSites {
 public:
  NearSites(const NeighbourSearch& search, int from, int end, int first_reach)
      : search_(search), from_(from), end_(end), reach_(first_reach) {}

  /// -1 past the last.
  int operator[](std::size_t index) {
    for (; index >= sites_.size() && std::ssize(sites_) < end_; reach_ *= 3) {
      sites_.clear();
      for (const auto [distance, site] : search_.nearest(search_.point(from_), reach_)) {
        if (site < end_) sites_.push_back(site);
      }
    }
    return index < sites_.size() ? sites_[index] : -1;
  }

 private:
  const NeighbourSearch& search_;
  int from_;
  int end_;
  std::size_t reach_;
  std::vector<int> sites_;
};

/// Finds the rows of a step, site by site.
class Calendar {
 public:
  Calendar(std::span<const VecchiaRow> rows, int sites) : rows_(rows), sites_(sites) {
    std::unordered_set<float> steps;
    for (const VecchiaRow& row : rows) steps.insert(row.step);
    steps_.assign(steps.begin(), steps.end());
    std::ranges::sort(steps_);
    first_.assign(steps_.size() * sites, -1);
    for (int row = static_cast<int>(rows.size()) - 1; row >= 0; --row)
      first_[rank_of(row) * sites_ + rows[row].site] = row;
  }

  /// Among the steps that have readings.
  [[nodiscard]] long rank_of(int row) const {
    return std::ranges::lower_bound(steps_, rows_[row].step) - steps_.begin();
  }

  /// Adds rows before `end` that `taken` lacks, in the order of `sites`, until it has `count`.
  void take(long rank, NearSites& sites, int end, std::size_t count, std::vector<int>& taken) const {
    for (int k = 0; taken.size() < count && sites[k] >= 0; ++k) {
      const int site = sites[k];
      for (int row = first_[rank * sites_ + site];
           row >= 0 && row < end && taken.size() < count && rows_[row].site == site && rows_[row].step == steps_[rank];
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

/// Sets the columns of a site's members, and returns the sites that those stand for.
std::vector<int> set_block(std::span<const VecchiaRow> rows, int site, VecchiaPattern& pattern) {
  const std::size_t first = std::size_t{1} * pattern.first_row[site] * pattern.width;
  const auto members =
      std::span(pattern.members).first(std::size_t{1} * pattern.first_row[site + 1] * pattern.width).subspan(first);
  // It has -1 for each site between calls.
  thread_local std::vector<int> columns;
  columns.resize(std::max<std::size_t>(columns.size(), pattern.sites()), -1);
  std::vector<int> touched;
  for (const int member : members) {
    if (member >= 0 && std::exchange(columns[rows[member].site], 0) < 0) touched.push_back(rows[member].site);
  }
  std::ranges::sort(touched);
  for (int k = 0; k < std::ssize(touched); ++k) columns[touched[k]] = k;
  std::ranges::transform(members, &pattern.block_columns[first],
                         [&](int member) { return member < 0 ? 0 : columns[rows[member].site]; });
  for (const int other : touched) columns[other] = -1;
  return touched;
}

}  // namespace

std::vector<int> max_min_order(std::span<const Location> places) {
  std::vector<NeighbourSearch::Point> points;
  // Of equal gaps, the first place's is taken.
  std::priority_queue<std::pair<double, int>> widest;
  for (const Location& place : places) {
    widest.emplace(HUGE_VAL, -static_cast<int>(points.size()));
    points.push_back(point_of(place.centre));
  }
  const NeighbourSearch search(std::move(points));
  std::vector<int> order;
  std::vector<double> gaps(places.size(), HUGE_VAL);
  while (!widest.empty()) {
    const auto [gap, next] = std::pair(widest.top().first, -widest.top().second);
    widest.pop();
    if (gaps[next] < gap) {
      widest.emplace(gaps[next], -next);
      continue;
    }
    order.push_back(next);
    for (const auto [distance, other] : search.within(search.point(next), gap))
      gaps[other] = std::min(gaps[other], distance);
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
  pattern.width = std::min(conditioning.same_step + earlier + conditioning.older + 1, count);
  pattern.members.resize(rows.size() * pattern.width);
  pattern.block_columns.resize(pattern.members.size());
  std::vector<NeighbourSearch::Point> points(pattern.sites());
  for (const VecchiaRow& row : rows) points[row.site] = point_of(row.place);
  const NeighbourSearch all(points);
  std::map<int, NeighbourSearch> firsts;  // among the sites before each key
  for (int end = 0; end < pattern.sites();) {
    end = std::min(end + end / 2 + 16, pattern.sites());
    firsts.emplace(end, NeighbourSearch({points.begin(), points.begin() + end}));
  }
  std::vector<std::vector<int>> touched(pattern.sites());
  share_out(pattern.sites(), [&](int site) {
    pulse();
    std::vector<int> taken;
    const NeighbourSearch& first = firsts.upper_bound(site)->second;
    NearSites near(all, site, pattern.sites(), 4 * earlier + 1);
    NearSites near_before(first, site, site + 1, 3 * (conditioning.same_step + conditioning.older) + 1);
    for (int row = pattern.first_row[site]; row < pattern.first_row[site + 1]; ++row) {
      taken.clear();
      int latest = row;
      while (latest >= pattern.first_row[site] && rows[latest].step == rows[row].step) --latest;
      if (latest >= pattern.first_row[site] && earlier > 0) taken.push_back(latest);
      const long rank = calendar.rank_of(row);
      long before = rank - 1;
      for (; before >= 0 && std::ssize(taken) < earlier; --before) calendar.take(before, near, count, earlier, taken);
      std::size_t left = conditioning.older;
      for (long stride = 1; before >= 0 && left > 0; before -= stride++) {
        const std::size_t had = taken.size();
        calendar.take(before, near, count, had + (left + 1) / 2, taken);
        left -= taken.size() - had;
      }
      const auto of_earlier = std::ssize(taken);
      calendar.take(rank, near_before, row, of_earlier + conditioning.same_step + left, taken);
      // Members of one kind stand in the same slots in every row, which lets vector lanes skip the same terms.
      const auto padding = pattern.width - 1 - std::ssize(taken);
      const auto before_same = std::clamp(earlier - of_earlier, 0L, padding);
      taken.insert(taken.begin() + of_earlier, before_same, -1);
      taken.resize(pattern.width - 1, -1);
      taken.push_back(row);
      std::ranges::copy(taken, &pattern.members[std::size_t{1} * row * pattern.width]);
    }
    touched[site] = set_block(rows, site, pattern);
  });
  for (const std::vector<int>& own : touched) {
    pattern.touched.insert(pattern.touched.end(), own.begin(), own.end());
    pattern.first_touched.push_back(static_cast<int>(pattern.touched.size()));
  }
  return pattern;
}

}  // namespace aerofuse::backend
