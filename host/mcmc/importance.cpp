#include "mcmc/importance.hpp"
#include "mcmc/sampler.hpp"

#include <Eigen/Core>
#include <algorithm>
#include <cmath>
#include <functional>
#include <numeric>

namespace aerofuse::mcmc {
namespace {

struct Pareto {
  double shape;
  double scale;
};

/// Zhang and Stephens (2009) on rising exceedances, with the shape drawn weakly toward 0.5.
Pareto fit_pareto(const Eigen::ArrayXd& x) {
  const auto count = static_cast<double>(x.size());
  const int points = 30 + static_cast<int>(std::sqrt(count));
  const double quartile = x[std::lround(count / 4) - 1];
  Eigen::ArrayXd theta(points);
  Eigen::ArrayXd profile(points);
  for (int j = 0; j < points; ++j) {
    theta[j] = 1 / x[x.size() - 1] + (1 - std::sqrt(points / (j + 0.5))) / (3 * quartile);
    const double shape = (-theta[j] * x).log1p().mean();
    profile[j] = count * (std::log(-theta[j] / shape) - shape - 1);
  }
  const Eigen::ArrayXd weights = (profile - profile.maxCoeff()).exp();
  const double best = (theta * weights).sum() / weights.sum();
  const double shape = (-best * x).log1p().mean();
  return {(count * shape + 5) / (count + 10), -shape / best};
}

/// Empty for a block whose prior is set by other parameters.
std::vector<Prior> priors_by_element(const Priors& priors, const Block& block) {
  if (!priors.contains(block.name) && !priors.contains(block.element_name(0))) return {};
  std::vector<Prior> listed(block.size());
  for (int element = 0; element < block.size(); ++element) listed[element] = prior_of(priors, block, element);
  return listed;
}

/// Adds `term` of each of the block's values to its draw's total.
void add_terms(const Draws& draws, const Block& block, const std::function<double(int, double)>& term,
               std::vector<double>& totals) {
  totals.resize(static_cast<std::size_t>(draws.count()) * draws.chains());
  for (int element = 0; element < block.size(); ++element) {
    const std::vector<double> values = draws.column(block.first + element);
    for (std::size_t i = 0; i < totals.size(); ++i) totals[i] += term(element, values[i]);
  }
}

}  // namespace

Weights smooth_weights(std::vector<double> log_ratios) {
  const double largest = std::ranges::max(log_ratios);
  if (!std::isfinite(largest)) return {{}, std::numeric_limits<double>::infinity(), 0};
  Weights weights{std::move(log_ratios)};
  std::vector<double>& values = weights.values;
  for (double& value : values) value = std::exp(value - largest);
  const auto count = static_cast<double>(values.size());
  const auto tail = static_cast<int>(std::ceil(std::min(count / 5, 3 * std::sqrt(count))));
  std::vector<std::size_t> order(values.size());
  std::iota(order.begin(), order.end(), 0);
  std::ranges::stable_sort(order, {}, [&](std::size_t i) { return values[i]; });
  if (tail < 5) {
    weights.pareto_k = std::numeric_limits<double>::infinity();
  } else if (const double cutoff = values[order[order.size() - tail - 1]]; cutoff < 1 - 1e-9) {
    const std::span<const std::size_t> top = std::span(order).last(tail);
    Eigen::ArrayXd exceedances(tail);
    for (int i = 0; i < tail; ++i) exceedances[i] = std::max(values[top[i]] - cutoff, 1e-12);
    const Pareto fit = fit_pareto(exceedances);
    weights.pareto_k = std::isfinite(fit.shape) ? fit.shape : std::numeric_limits<double>::infinity();
    for (int i = 0; i < tail && std::isfinite(fit.shape); ++i) {
      values[top[i]] =
          std::min(1.0, cutoff + fit.scale * std::expm1(-fit.shape * std::log1p(-(i + 0.5) / tail)) / fit.shape);
    }
  }
  const double total = std::accumulate(values.begin(), values.end(), 0.0);
  for (double& value : values) value /= total;
  weights.efficiency = 1 / (count * std::inner_product(values.begin(), values.end(), values.begin(), 0.0));
  return weights;
}

std::optional<Weights> reweight(const Draws& draws, const Priors& drawn_under, const Priors& wanted) {
  std::vector<double> log_ratios(static_cast<std::size_t>(draws.count()) * draws.chains());
  for (const Block& block : draws.blocks()) {
    if (block.role != Role::parameter) continue;
    const std::vector<Prior> from = priors_by_element(drawn_under, block);
    const std::vector<Prior> to = priors_by_element(wanted, block);
    if (std::ranges::equal(from, to, {}, &Prior::text, &Prior::text)) continue;
    const auto reaches = [](const Prior& a, const Prior& b) {
      return !a.fixed() && !b.fixed() && b.support.low >= a.support.low && b.support.high <= a.support.high;
    };
    if (!std::ranges::equal(from, to, reaches)) return {};
    const auto log_ratio = [&](int element, double value) {
      return to[element].log_density(value) - from[element].log_density(value);
    };
    add_terms(draws, block, log_ratio, log_ratios);
  }
  return smooth_weights(std::move(log_ratios));
}

bool Sensitivity::prior_decides() const { return reliable() && (std::abs(mean_shift) > 0.5 || sd_change < -0.25); }

std::vector<Sensitivity> power_scale(const Draws& draws, const Priors& priors) {
  std::vector<Sensitivity> table;
  for (const Block& scaled : draws.blocks()) {
    if (scaled.role != Role::parameter || scaled.fixed) continue;
    const std::vector<Prior> prior = priors_by_element(priors, scaled);
    if (prior.empty()) continue;
    std::vector<double> log_prior;
    add_terms(
        draws, scaled, [&](int element, double value) { return prior[element].log_density(value); }, log_prior);
    // A small change of power, so that the weights stay even where the prior is far from the posterior.
    const double change = 0.1 / std::max(1.0, moments_of(log_prior).sd);
    const auto weights_at = [&](double log_power) {
      std::vector<double> log_ratios = log_prior;
      for (double& value : log_ratios) value *= std::expm1(log_power);
      return smooth_weights(std::move(log_ratios));
    };
    const Weights weaker = weights_at(-change);
    const Weights stronger = weights_at(change);
    for (const Block& block : draws.blocks()) {
      if (block.role != Role::parameter || block.fixed || (block.size() > 1 && &block != &scaled)) continue;
      Sensitivity row{scaled.name, block.name, 0, 0, std::max(weaker.pareto_k, stronger.pareto_k)};
      // An array's row is the mean over its elements.
      for (int element = 0; element < block.size(); ++element) {
        const std::vector<double> values = draws.column(block.first + element);
        const Moments low = moments_of(values, weaker.values);
        const Moments high = moments_of(values, stronger.values);
        row.mean_shift += (high.mean - low.mean) / moments_of(values).sd / (2 * change * block.size());
        row.sd_change += std::log(high.sd / low.sd) / (2 * change * block.size());
      }
      table.push_back(row);
    }
  }
  return table;
}

}  // namespace aerofuse::mcmc
