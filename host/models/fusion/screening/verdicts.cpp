#include "models/fusion/screening/verdicts.hpp"

#include "core/quantile.hpp"
#include "mcmc/draws.hpp"

namespace aerofuse::models::fusion {
namespace {

class Judge {
 public:
  Judge(const Instruments& all, const Errors& errors, const Limits& limits, Faults& faults)
      : all_(all), errors_(errors.of_rows), of_sites_(errors.of_sites), limits_(limits), faults_(faults) {
    for (int site = 0; site < all.count(); ++site) {
      const std::vector<double> sizes =
          all.over(site, [&](int row) { return is_faulty(row) ? NAN : errors_[row].size; });
      spreads_.push_back(sizes.size() < 10 ? 1 : std::max(robust_sd(sizes), 1.0));
    }
  }

  void judge_level(int site) {
    const double ratio = median_of(all_.over(
        site, [&](int row) { return is_faulty(row) ? NAN : all_.times(all_.value(row), errors_[row].expected); }));
    // A clean place among dirty ones is commoner than the reverse.
    const bool far = ratio > limits_.level_ratio || 1 / ratio > 1.2 * limits_.level_ratio;
    if (all_.count() >= 5 && far && std::abs(of_sites_[site]) > limits_.level_error)
      faults_.of_sites[site] = {Fault::Kind::level, ratio};
  }

  /// For a stretch of its readings, a site may be a steady multiple of what is expected. Smoke is not so steady.
  void judge_runs(int site) {
    const auto way = [&](int row) {
      return row < all_.end_row(site) && errors_[row].doubted && !is_faulty(row) ? std::copysign(1, errors_[row].size)
                                                                                 : 0;
    };
    for (int first = all_.first_row(site), end = first; first < all_.end_row(site); first = end) {
      ++end;
      if (way(first) == 0) continue;
      while (way(end) == way(first) || way(end + 1) == way(first)) ++end;
      if (is_steady(first, end))
        std::fill(faults_.of_rows.begin() + first, faults_.of_rows.begin() + end,
                  Fault{Fault::Kind::run, 1.0 * (end - first)});
    }
  }

  void judge_spread(int site) {
    std::vector<double> near;
    for (const int other : nearest(site)) near.push_back(spreads_[other]);
    if (near.size() < 4 || spreads_[site] < limits_.spread * quantile_of(near, 0.75)) return;
    const std::vector<double> sizes =
        all_.over(site, [&](int row) { return is_faulty(row) || may_be_smoke(row) ? NAN : errors_[row].size; });
    if (const double ratio = robust_sd(sizes) / quantile_of(near, 0.75); sizes.size() >= 10 && ratio > limits_.spread)
      faults_.of_sites[site] = {Fault::Kind::erratic, ratio};
  }

  [[nodiscard]] bool is_spike(int row) const {
    if (!errors_[row].doubted || is_faulty(row)) return false;
    const int site = site_of(row);
    std::vector<double> around{1};
    for_rows_near(row, [&](int other) { around.push_back(std::abs(errors_[other].size)); });
    // Three quarters of a normal law lie within 1.15 standard deviations.
    const double spread = std::max(spreads_[site], quantile_of(around, 0.75) / 1.15);
    const double least = std::max(limits_.least_error, std::pow(limits_.error_per_count * all_.rows_of(site), 0.2));
    if (std::abs(errors_[row].size) < least * spread) return false;
    const double ratio = all_.apart(all_.value(row), errors_[row].at_own_level);
    if (errors_[row].size < 0) return ratio > limits_.ratio && is_low_for_site(all_.value(row), row, row + 1);
    const auto goes_on = [&](int other) {
      return other >= all_.first_row(site) && other < all_.end_row(site) && !is_faulty(other) &&
             std::abs(all_.step_of(other) - all_.step_of(row)) <= 1 && is_raised(other);
    };
    double needed = may_be_smoke(row) ? limits_.ratio_in_smoke : limits_.ratio;
    // A spell at one monitor alone is believed there though it is suspect, so it needs less benefit of the doubt.
    if (!has_witness(row) && (goes_on(row - 1) || goes_on(row + 1)))
      needed = limits_.believed && !may_be_smoke(row) ? 2 * limits_.ratio : limits_.ratio_in_spell;
    return ratio > needed && all_.times(all_.value(row), all_.usual[site]) > 1.5;
  }

 private:
  [[nodiscard]] bool is_faulty(int row) const { return faults_.has(all_.network, row); }
  [[nodiscard]] int site_of(int row) const { return all_.network.rows[row].site; }
  [[nodiscard]] bool is_raised(int row) const { return all_.times(all_.value(row), all_.usual[site_of(row)]) > 2.2; }
  [[nodiscard]] std::span<const int> nearest(int site) const {
    return std::span(all_.neighbours[site]).first(std::min<std::size_t>(all_.neighbours[site].size(), 10));
  }

  /// At the nearest other sites and any twins, on its step and those beside it.
  void for_rows_near(int row, const std::function<void(int)>& visit) const {
    const int site = site_of(row);
    for (const std::span<const int> sites : {nearest(site), std::span<const int>(all_.twins[site])}) {
      for (const int other : sites) {
        for (int step = std::max(all_.step_of(row) - 1, 0); step < std::min(all_.step_of(row) + 2, all_.network.steps);
             ++step) {
          const int near = all_.network.first_row(other, step);
          if (near >= 0 && !is_faulty(near)) visit(near);
        }
      }
    }
  }

  /// Whether two sound instruments of its step are too near for a plume to pass them by.
  [[nodiscard]] bool has_witness(int row) const {
    constexpr double km = 15;
    int count = 0;
    for_rows_near(row, [&](int other) {
      const bool near = backend::chord(all_.network.rows[row].place, all_.network.rows[other].place) < km;
      count += near && all_.step_of(other) == all_.step_of(row) && !errors_[other].doubted ? 1 : 0;
    });
    return count >= 2;
  }

  /// Some site of the region is far above its usual, and none is near enough to tell how it was here.
  [[nodiscard]] bool may_be_smoke(int row) const {
    bool found = false;
    for_rows_near(row, [&](int other) { found = found || is_raised(other); });
    return found && !has_witness(row);
  }

  /// Clean air amid smoke is no fault. It is judged against the site's readings outside these rows.
  [[nodiscard]] bool is_low_for_site(double value, int first, int end) const {
    const auto others =
        all_.over(site_of(first), [&](int row) { return row >= first && row < end ? NAN : all_.value(row); });
    return !(value > quantile_of(others, 0.05));
  }

  [[nodiscard]] bool is_steady(int first, int end) const {
    if (end - first < 5) return false;
    std::vector<double> logs;
    std::vector<double> values;
    int in_smoke = 0;
    for (int row = first; row < end; ++row) {
      logs.push_back(std::log(all_.times(values.emplace_back(all_.value(row)), errors_[row].at_own_level)));
      in_smoke += may_be_smoke(row) ? 1 : 0;
    }
    const double ratio = std::exp(median_of(logs));
    if (ratio < 1)
      return 1 / ratio > 1.2 * limits_.ratio && robust_sd(logs) < 0.5 && is_low_for_site(median_of(values), first, end);
    if (2 * in_smoke < end - first) return ratio > 1.6 * limits_.ratio && robust_sd(logs) < 0.4;
    return ratio > 2 * limits_.ratio && end - first >= 10 && mcmc::moments_of(logs).sd < 0.3;
  }

  const Instruments& all_;
  const std::vector<RowError>& errors_;
  const std::vector<double>& of_sites_;
  Limits limits_;
  Faults& faults_;
  std::vector<double> spreads_;  ///< of each site's errors
};

}  // namespace

void judge(const Instruments& instruments, const Errors& errors, const Limits& limits, Faults& faults) {
  Judge judge(instruments, errors, limits, faults);
  for (const auto test : {&Judge::judge_level, &Judge::judge_runs, &Judge::judge_spread}) {
    for (int site = 0; site < instruments.count(); ++site) {
      if (!faults.of_sites[site]) (judge.*test)(site);
    }
  }
  // All are judged before any is set aside, or one plume's readings would fall one after another.
  std::vector<int> spikes;
  for (int row = 0; row < std::ssize(errors.of_rows); ++row) {
    if (judge.is_spike(row)) spikes.push_back(row);
  }
  for (const int row : spikes) faults.of_rows[row] = {Fault::Kind::spike};
}

}  // namespace aerofuse::models::fusion
