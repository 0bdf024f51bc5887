#include "models/fusion/likelihood/parameters.hpp"

namespace aerofuse::models::fusion {

std::vector<mcmc::Parameter> parameter_table(double width, double spacing) {
  const auto about = [](const char* name, double median, double log_sd) {
    return mcmc::positive_parameter(name, mcmc::Family::lognormal, std::log(median), log_sd, median);
  };
  const auto correlation = [](const char* name) {
    return mcmc::Parameter{name, {0, 1}, {mcmc::Family::normal, 0.5, 0.25, {0, 1}}, 0.5};
  };
  return {about("day_sd", 0.25, 0.8), correlation("day_rho"), about("slope_sd", 0.1, 0.8), about("long_sd", 0.4, 0.8),
          about("long_range", width / 4, 0.8), correlation("long_rho"), about("local_slope_sd", 0.1, 0.8),
          about("short_sd", 0.15, 0.6),
          // Narrower, or it could take the place of the long field where one would do, which gives a second mode.
          about("short_range", std::sqrt(spacing * width / 25), 0.5), correlation("short_rho"),
          about("own_sd", 0.15, 0.8), correlation("own_rho"), about("noise_sd", 0.2, 0.8),
          about("site_long_sd", 0.2, 0.8), about("site_short_sd", 0.12, 0.6), about("site_sd", 0.15, 0.8),
          about("between_sd", 0.1, 0.8), mcmc::coefficient("intercept", 3), mcmc::coefficient("proxy_slope", 1),
          mcmc::coefficient("beta", 0.5)};
}

double unlearned_sd(Slot slot) {
  const mcmc::Prior prior = parameter_table()[slot].prior;
  return std::exp(prior.first + squared(prior.second) / 2);
}

std::vector<State> States::means() const {
  std::vector<State> all;
  for (const int peak : {0, 1}) {
    // A running mean, so that a fixed parameter keeps its very value.
    State mean{Values(slot_count), 0};
    for (std::size_t k = 0; k < values.size(); ++k) {
      if ((peaks.empty() ? 0 : peaks[k]) != peak) continue;
      ++mean.weight;
      for (int slot = 0; slot < slot_count; ++slot)
        mean.values[slot] += (values[k][slot] - mean.values[slot]) / mean.weight;
    }
    mean.weight /= static_cast<double>(values.size());
    if (mean.weight >= 0.05) all.push_back(std::move(mean));
  }
  std::ranges::stable_sort(all, std::greater(), &State::weight);
  if (all.size() == 1) all[0].weight = 1;
  return all;
}

std::vector<State> States::mixture(std::size_t count) const {
  if (count == 1) return means();
  std::vector<State> all(count);
  for (std::size_t k = 0; k < count; ++k)
    all[k] = {values[(2 * k + 1) * values.size() / (2 * count)], 1 / static_cast<double>(count)};
  return all;
}

bool Structure::uses(int slot) const {
  switch (slot) {
    case long_sd:
    case long_range:
    case short_sd:
    case short_range:
      return several_sites;
    case local_slope_sd:
      return proxy && several_sites;
    case slope_sd:
      return proxy && several_steps;
    case proxy_slope:
      return proxy;
    case between_sd:
      return between_terms;
    case day_sd:
    case day_rho:
      return several_steps;
    case noise_sd:
    case intercept:
    case beta:
      return true;
    default:
      return several_steps && several_sites;
  }
}

Priors::Priors(const std::vector<mcmc::Parameter>& given, const Structure& structure)
    : table(given), proxy(structure.proxy) {
  Structure spread = structure;
  spread.several_sites = true;
  for (int slot = 0; slot < std::ssize(table); ++slot) {
    mcmc::Parameter& parameter = table[slot];
    if (structure.uses(slot)) continue;
    const bool is_size = parameter.name.ends_with("_sd");
    const double of_one_site = is_size ? unlearned_sd(static_cast<Slot>(slot)) : parameter.start;
    parameter.prior = {mcmc::Family::fixed, is_size && !spread.uses(slot) ? 0 : of_one_site};
  }
  space = mcmc::Space(std::span(table).first(slot_count));
}

}  // namespace aerofuse::models::fusion
