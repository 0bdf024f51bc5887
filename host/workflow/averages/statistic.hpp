#pragma once

// What is taken over a period's days, within each joint draw, and what the draws then say of it.

#include <array>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "aerofuse/observer.hpp"
#include "core/calendar.hpp"

namespace aerofuse::workflow {

class Statistic {
 public:
  /// As in --statistic; empty is the mean.
  explicit Statistic(std::string name = {});

  [[nodiscard]] bool is_mean() const { return highest_ == 0 && !percent_; }
  /// Which of so many days' values it is, from 1 for the highest. A percentile is as in 40 CFR 50, appendix N.
  [[nodiscard]] int rank(int days) const;
  /// As in "98th percentile".
  [[nodiscard]] std::string words() const;
  /// Refuses steps that are longer than a day, unless this is the mean.
  void require_days(const Timeline& steps) const;

 private:
  std::string name_;
  int highest_ = 0;
  std::optional<double> percent_;
};

/// The statistic of several series in each draw, from values that come in any order.
class Tallies {
 public:
  /// Each series has at most `most_days` values. Refuses what memory cannot hold.
  Tallies(Statistic statistic, std::size_t series, int draws, int most_days);

  /// `value` stands for so many `days`. NaN is passed over.
  void add(std::size_t series, int draw, float value, double days);
  [[nodiscard]] double days(std::size_t series, int draw) const { return days_[draw * series_ + series]; }
  /// NaN with too few values.
  [[nodiscard]] double result(std::size_t series, int draw) const;

 private:
  Statistic statistic_;
  std::size_t series_;
  std::size_t kept_;  ///< of the highest values
  std::vector<float> days_;
  std::vector<double> sums_;
  std::vector<float> highest_;  ///< a heap for each draw and series, with its least on top
};

/// The mean and the standard deviation of some draws, and the ends of their interval. NaN if any draw is.
std::array<double, 4> summary_of(std::vector<double> draws, double level);
/// Which of `draws` is the k-th of the `saved` ones. They are spread out, since neighbours share a chain.
constexpr int saved_draw(int k, int saved, int draws) { return static_cast<int>(long{k} * draws / saved); }
void tell_precision(int draws, Observer& observer);

}  // namespace aerofuse::workflow
