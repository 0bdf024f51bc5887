#include "workflow/study/scores.hpp"

#include <cmath>
#include <map>

namespace aerofuse::workflow {
namespace {

struct Losses {
  double count = 0;
  double squares = 0;
  double absolutes = 0;
  double crps = 0;

  void add(const Scored& row) {
    const double error = row.predictive.mean - row.value;
    *this = {count + 1, squares + error * error, absolutes + std::abs(error),
             crps + (row.predictive.law ? row.predictive.law->crps(row.value) : NAN)};
  }

  /// RMSE, MAE and CRPS, without the rows that `part` holds.
  [[nodiscard]] std::array<double, 3> without(const Losses& part) const {
    const double left = count - part.count;
    return {std::sqrt((squares - part.squares) / left), (absolutes - part.absolutes) / left, (crps - part.crps) / left};
  }
};

}  // namespace

double probability_below(const models::Predictive& predictive, double value) {
  return predictive.law ? predictive.law->below(value) : NAN;
}

Scores scores_of(std::span<const Scored> rows, double level) {
  if (rows.empty()) return {};
  const auto count = static_cast<double>(rows.size());
  const double z = normal_quantile((1 + level) / 2);
  Losses losses;
  double mean = 0;
  for (const Scored& row : rows) {
    losses.add(row);
    mean += row.value / count;
  }
  const auto [rmse, mae, crps] = losses.without({});
  Scores scores{rows.size(), rmse, mae, 0, crps, 0, 0, 0};
  double total_squares = 0;
  std::pair<double, double> fractions;
  for (const auto& [value, predictive] : rows) {
    total_squares += (value - mean) * (value - mean);
    scores.bias += (predictive.mean - value) / count;
    if (predictive.mean + value > 0)
      fractions = {fractions.first + 2 * (predictive.mean - value) / (predictive.mean + value), fractions.second + 1};
    const double lower = predictive.law ? predictive.law->at(-z) : NAN;
    const double upper = predictive.law ? predictive.law->at(z) : NAN;
    scores.coverage += value >= lower && value <= upper ? 1 : 0;
    scores.interval_length += (upper - lower) / count;
  }
  scores.coverage = std::isnan(scores.interval_length) ? NAN : scores.coverage / count;
  // Constant readings differ from their mean by its rounding alone.
  scores.r2 = total_squares > 1e-20 * count * mean * mean ? 1 - losses.squares / total_squares : NAN;
  if (mean > 0) std::tie(scores.nmb, scores.nme) = std::pair(scores.bias / mean, mae / mean);
  if (fractions.second > 0) scores.fb = fractions.first / fractions.second;
  return scores;
}

std::array<Difference, 3> differences_from(std::span<const Scored> rows, std::span<const Scored> best,
                                           std::span<const int> clusters) {
  std::pair<Losses, Losses> all;
  std::map<int, std::pair<Losses, Losses>> by_cluster;
  for (std::size_t i = 0; i < rows.size(); ++i) {
    for (auto* losses : {&all, &by_cluster[clusters[i]]}) {
      losses->first.add(rows[i]);
      losses->second.add(best[i]);
    }
  }
  std::array<Difference, 3> differences{Difference{"rmse"}, {"mae"}, {"crps"}};
  const auto count = static_cast<double>(by_cluster.size());
  for (std::size_t k = 0; k < differences.size(); ++k) {
    const auto without = [&](const std::pair<Losses, Losses>& part) {
      return all.first.without(part.first).at(k) - all.second.without(part.second).at(k);
    };
    std::vector<double> left_out;
    left_out.reserve(by_cluster.size());
    for (const auto& [cluster, part] : by_cluster) left_out.push_back(without(part));
    differences.at(k).value = without({});
    differences.at(k).standard_error = count > 1 ? mcmc::moments_of(left_out).sd * std::sqrt(count - 1) : NAN;
  }
  return differences;
}

}  // namespace aerofuse::workflow
