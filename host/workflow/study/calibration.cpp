#include "workflow/study/calibration.hpp"

#include <numeric>

namespace aerofuse::workflow {
namespace {

class Tally {
 public:
  void add(double value, double mean, std::pair<double, double> interval) {
    ++count_;
    squares_ += (mean - value) * (mean - value);
    held_ += value >= interval.first && value <= interval.second ? 1 : 0;
    if (std::isnan(interval.first)) held_ = NAN;
  }

  [[nodiscard]] Coverage result() const {
    const auto count = static_cast<double>(count_);
    return count_ == 0 ? Coverage{} : Coverage{count_, held_ / count, std::sqrt(squares_ / count)};
  }

 private:
  std::size_t count_ = 0;
  double held_ = 0;
  double squares_ = 0;
};

LatentLaw law_of(const Scored& entry) { return entry.predictive.law.value_or(LatentLaw{Transform::none, NAN, NAN}); }

}  // namespace

std::array<Coverage, 10> coverage_by_tenth(std::span<const Scored> entries, double level) {
  std::vector<std::size_t> order(entries.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return entries[i].predictive.mean; });
  const double z = normal_quantile((1 + level) / 2);
  std::array<Tally, 10> tallies;
  for (std::size_t rank = 0; rank < order.size(); ++rank) {
    const Scored& entry = entries[order[rank]];
    tallies.at(10 * rank / order.size())
        .add(entry.value, entry.predictive.mean, {law_of(entry).at(-z), law_of(entry).at(z)});
  }
  std::array<Coverage, 10> tenths;
  std::ranges::transform(tallies, tenths.begin(), &Tally::result);
  return tenths;
}

std::pair<double, double> interval_of_mean(std::span<const Scored> entries, std::span<const Instant> starts,
                                           double level) {
  double variance = 0;
  double if_in_step = 0;
  std::vector<double> carried;
  for (std::size_t i = 0; i < entries.size(); ++i) {
    const double sd = law_of(entries[i]).sd();
    const std::vector<models::PersistentError>& persistent_errors = entries[i].predictive.persistent_errors;
    variance += sd * sd;
    if_in_step += sd;
    carried.resize(persistent_errors.size());
    for (std::size_t k = 0; k < persistent_errors.size(); ++k) {
      if (i > 0) carried[k] *= std::pow(persistent_errors[k].rho, Interval(starts[i - 1], starts[i]).days());
      const double part = sd * std::sqrt(persistent_errors[k].share);
      variance += 2 * part * carried[k];
      carried[k] += part;
    }
  }
  // The errors are taken as one common factor, which has the mean's variance, and remainders that average out. That
  // keeps the skew of the data's scale.
  const double common = if_in_step > 0 ? std::min(std::sqrt(variance) / if_in_step, 1.0) : if_in_step;
  const auto given = [&](double z) {
    double sum = 0;
    for (const Scored& entry : entries) {
      LatentLaw law = law_of(entry);
      law.centre += z * common * law.spread;
      law.spread *= std::sqrt(1 - common * common);
      sum += law.mean();
    }
    return sum / static_cast<double>(entries.size());
  };
  const double z = normal_quantile((1 + level) / 2);
  return {given(-z), given(z)};
}

Coverage coverage_of_means(std::span<const Scored> entries, std::span<const HeldOut> rows, bool by_month,
                           double level) {
  constexpr std::size_t least_readings = 5;
  std::map<std::pair<std::string_view, Instant>, std::vector<std::size_t>> groups;
  for (std::size_t i = 0; i < rows.size(); ++i)
    groups[{rows[i].site, by_month ? month_holding(rows[i].start).start : 0}].push_back(i);
  Tally tally;
  for (auto& [key, group] : groups) {
    if (group.size() < least_readings) continue;
    std::ranges::stable_sort(group, {}, [&](std::size_t i) { return rows[i].start; });
    std::vector<Scored> own;
    std::vector<Instant> starts;
    double value = 0;
    double mean = 0;
    for (const std::size_t i : group) {
      own.push_back(entries[i]);
      starts.push_back(rows[i].start);
      value += entries[i].value / static_cast<double>(group.size());
      mean += entries[i].predictive.mean / static_cast<double>(group.size());
    }
    tally.add(value, mean, interval_of_mean(own, starts, level));
  }
  return tally.result();
}

}  // namespace aerofuse::workflow
