#pragma once

// All time within the program is a half-open interval of instants. Dates are for its edges: see calendar.hpp.

#include <algorithm>
#include <cstdint>
#include <vector>

namespace aerofuse {

/// Seconds since 1970-01-01 00:00. A reading's or a step's are by the local standard clock.
using Instant = std::int64_t;

constexpr Instant seconds_per_hour = 3600;
constexpr Instant seconds_per_day = 24 * seconds_per_hour;

/// From `start` up to, and without, `end`.
struct Interval {
  constexpr Interval() = default;
  constexpr Interval(Instant from, Instant until) : start(from), end(until) {}
  /// A count of days is no instant.
  Interval(auto, auto) = delete;

  [[nodiscard]] bool empty() const { return end <= start; }
  [[nodiscard]] Instant length() const { return empty() ? 0 : end - start; }
  [[nodiscard]] double days() const { return static_cast<double>(length()) / seconds_per_day; }
  /// The last instant of its first half.
  [[nodiscard]] Instant middle() const { return start + (length() - 1) / 2; }
  [[nodiscard]] bool overlaps(Interval other) const { return start < other.end && other.start < end; }
  [[nodiscard]] bool holds(Interval other) const { return start <= other.start && other.end <= end; }
  auto operator<=>(const Interval&) const = default;

  Instant start = 0;
  Instant end = 0;
};

constexpr Interval all_time{-10'000'000 * seconds_per_day, 10'000'000 * seconds_per_day};
/// Its hull with any other is that other.
constexpr Interval no_time{all_time.end, all_time.start};

inline Interval intersection(Interval a, Interval b) { return {std::max(a.start, b.start), std::min(a.end, b.end)}; }
inline Interval hull(Interval a, Interval b) { return {std::min(a.start, b.start), std::max(a.end, b.end)}; }

/// Intervals in order, which do not overlap.
using Timeline = std::vector<Interval>;

inline Interval span_of(const Timeline& timeline) { return {timeline.front().start, timeline.back().end}; }

/// The index of the first that ends after an instant, or their count.
inline int first_after(const Timeline& timeline, Instant instant) {
  return static_cast<int>(std::ranges::upper_bound(timeline, instant, {}, &Interval::end) - timeline.begin());
}

/// The index of the one that holds an instant, or -1.
inline int step_of(const Timeline& timeline, Instant instant) {
  const int step = first_after(timeline, instant);
  return step < std::ssize(timeline) && timeline[step].start <= instant ? step : -1;
}
int step_of(const Timeline& timeline, int day) = delete;

/// Cut to `span`, without those that lie outside it.
inline Timeline within(Timeline timeline, Interval span) {
  for (Interval& step : timeline) step = intersection(step, span);
  std::erase_if(timeline, [](Interval step) { return step.empty(); });
  return timeline;
}

}  // namespace aerofuse
