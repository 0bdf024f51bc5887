#include "mcmc/prior.hpp"

#include <algorithm>
#include <array>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::mcmc {
namespace {

constexpr std::array<std::string_view, 7> family_names{"normal",  "lognormal", "gamma",      "inv_gamma",
                                                       "uniform", "fixed",     "half_normal"};

bool takes_one_argument(Family family) { return family == Family::fixed || family == Family::half_normal; }

std::string_view broken_rule(const Prior& prior) {
  switch (prior.family) {
    case Family::normal:
    case Family::lognormal:
    case Family::half_normal:
      return prior.second > 1e-100 && prior.second < 1e100 ? ""
                                                           : "its sd must be positive, and within 1e-100 and 1e100";
    case Family::gamma:
    case Family::inv_gamma:
      return prior.first > 0 && prior.second > 0 ? "" : "both its arguments must be positive";
    case Family::uniform:
      return prior.first < prior.second ? "" : "its first argument must be below its second";
    default:
      return "";
  }
}

}  // namespace

double Support::to_line(double value) const {
  if (std::isinf(low)) return value;
  return std::isinf(high) ? std::log(value - low) : std::log((value - low) / (high - value));
}

double Support::from_line(double position) const {
  if (std::isinf(low)) return position;
  return std::isinf(high) ? low + std::exp(position) : low + (high - low) / (1 + std::exp(-position));
}

double Support::log_slope(double value) const {
  if (std::isinf(low)) return 0;
  return std::log(std::isinf(high) ? value - low : (value - low) * (high - value) / (high - low));
}

double Prior::log_density(double value) const {
  if (!support.holds(value)) return -std::numeric_limits<double>::infinity();
  // The gammas are written about their scale, which keeps their digits when the shape is in the billions.
  const auto gamma_kernel = [this](double ratio) { return first * (std::log(ratio) - ratio + 1); };
  switch (family) {
    case Family::normal:
      return -0.5 * std::pow((value - first) / second, 2);
    case Family::half_normal:
      return -0.5 * std::pow(value / first, 2);
    case Family::lognormal:
      return -0.5 * std::pow((std::log(value) - first) / second, 2) - std::log(value);
    case Family::gamma:
      return gamma_kernel(value * second / first) - std::log(value);
    case Family::inv_gamma:
      return gamma_kernel(second / first / value) - std::log(value);
    default:
      return 0;
  }
}

double Prior::relative_width() const {
  switch (family) {
    case Family::normal:
      return second / std::abs(first);
    case Family::lognormal:
      return second;
    case Family::uniform:
      return (second - first) / std::abs(second + first);
    case Family::half_normal:
      return 1;
    case Family::fixed:
      return 0;
    default:
      return 1 / std::sqrt(first);
  }
}

double Prior::start_near(double guess) const {
  if (fixed()) return first;
  if (relative_width() < 0.5) {
    const std::array centres{first, std::exp(first), first / second, second / first, (first + second) / 2};
    guess = centres.at(static_cast<std::size_t>(family));
  }
  if (family == Family::half_normal && !(support.holds(guess) && guess < 3 * first)) guess = support.low + first / 2;
  return support.holds(guess) ? guess : support.from_line(0);
}

std::string Prior::text() const {
  const std::string_view name = family_names.at(static_cast<std::size_t>(family));
  return takes_one_argument(family) ? fmt::format("{}({})", name, first)
                                    : fmt::format("{}({},{})", name, first, second);
}

Prior parse_prior(std::string_view name, std::string_view text, Support allowed) {
  const std::size_t open = text.find('(');
  const auto* found = std::ranges::find(family_names, fold_name(text.substr(0, open)), fold_name);
  const auto family = static_cast<Family>(found - family_names.begin());
  std::vector<double> arguments;
  if (open != std::string_view::npos && text.ends_with(')')) {
    for (const auto& part : split(text.substr(open + 1, text.size() - open - 2), ','))
      arguments.push_back(to_number(part).value_or(NAN));
  }
  if (found == family_names.end() || arguments.size() != (takes_one_argument(family) ? 1 : 2) ||
      std::isnan(arguments.front() + arguments.back())) {
    refuse(
        "The prior of {}, {}, is not understood. Use normal(mean,sd), half_normal(sd), lognormal(mean,sd), "
        "gamma(shape,rate), inv_gamma(shape,scale), uniform(a,b) or fixed(value).",
        name, quoted_text(text));
  }
  Prior prior{family, arguments.front(), arguments.back(), allowed};
  if (const auto rule = broken_rule(prior); !rule.empty())
    refuse("The prior of {}, {}, is not valid: {}.", name, text, rule);
  if (prior.family == Family::uniform) {
    prior.support = {std::max(allowed.low, prior.first), std::min(allowed.high, prior.second)};
  } else if (prior.family != Family::normal && !prior.fixed()) {
    prior.support.low = std::max(allowed.low, 0.0);
  }
  if (!prior.support.holds(prior.start_near(NAN))) {
    refuse("The prior of {}, {}, lies outside its range. Choose one between {} and {}, ends excluded.", name, text,
           allowed.low, allowed.high);
  }
  return prior;
}

std::vector<Parameter> with_priors(std::vector<Parameter> table, const Priors& given) {
  for (Parameter& parameter : table) {
    if (given.contains(parameter.name)) parameter.prior = given.at(parameter.name);
  }
  return table;
}

Priors parse_priors(const std::vector<std::string>& settings, const std::vector<Parameter>& parameters) {
  Priors priors;
  for (const std::string& setting : settings) {
    const Assignment given = parse_assignment(setting, "--prior", "tau_y=fixed(2)");
    const auto parameter = std::ranges::find(parameters, given.name, &Parameter::name);
    if (parameter == parameters.end()) {
      std::vector<std::string> names(parameters.size());
      std::ranges::transform(parameters, names.begin(), &Parameter::name);
      refuse("This model has no parameter {}. Its parameters are: {}.", quoted_text(given.name), list_of(names));
    }
    const Prior prior = priors[given.name] = parse_prior(given.name, given.value, parameter->allowed);
    if (parameter->gaussian && prior.family != Family::normal && !prior.fixed()) {
      refuse("{} is a coefficient, so its prior cannot be {}. Use normal(mean,sd) or fixed(value).", given.name,
             given.value);
    }
  }
  return priors;
}

}  // namespace aerofuse::mcmc
