#include "mcmc/univariate.hpp"

#include <cmath>

#include "core/error.hpp"

namespace aerofuse::mcmc {

double slice_step(const Prior& prior, double current, double width, const std::function<double(double)>& log_likelihood,
                  Random& random) {
  if (prior.fixed()) return current;
  const auto log_density = [&](double position) {
    const double value = prior.support.from_line(position);
    if (!prior.support.holds(value)) return -std::numeric_limits<double>::infinity();
    return prior.log_density(value) + prior.support.log_slope(value) + log_likelihood(value);
  };
  const double start = prior.support.to_line(current);
  const double height = log_density(start) + std::log(random.uniform());
  if (!std::isfinite(height))
    fail("The sampler reached a value, {}, at which the posterior is not finite. Try tighter priors.", current);
  constexpr std::size_t most_steps = 200;
  double left = start - width * random.uniform();
  double right = left + width;
  const std::size_t leftward = random.below(most_steps);
  for (std::size_t i = 0; i < leftward && log_density(left) > height; ++i) left -= width;
  for (std::size_t i = leftward + 1; i < most_steps && log_density(right) > height; ++i) right += width;
  for (;;) {
    const double position = left + (right - left) * random.uniform();
    if (log_density(position) >= height) return prior.support.from_line(position);
    (position < start ? left : right) = position;
  }
}

double draw_variance(const Prior& prior, double current, double count, double squares, Random& random) {
  if (prior.family == Family::inv_gamma) return (prior.second + squares / 2) / random.gamma(prior.first + count / 2);
  const auto log_likelihood = [&](double variance) { return -0.5 * (count * std::log(variance) + squares / variance); };
  return slice_step(prior, current, 4 / std::sqrt(count + 1), log_likelihood, random);
}

}  // namespace aerofuse::mcmc
