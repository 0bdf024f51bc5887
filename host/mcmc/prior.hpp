#pragma once

#include <cstdint>
#include <limits>
#include <map>
#include <string>
#include <string_view>
#include <vector>

namespace aerofuse::mcmc {

/// A model's scalar parameters, in its own order.
using Values = std::vector<double>;

/// The open range that a parameter may take, and a smooth map from it to the whole line.
struct Support {
  double low = -std::numeric_limits<double>::infinity();
  double high = std::numeric_limits<double>::infinity();

  [[nodiscard]] bool holds(double value) const { return value > low && value < high; }
  [[nodiscard]] double to_line(double value) const;
  [[nodiscard]] double from_line(double position) const;
  /// log |d value / d position|
  [[nodiscard]] double log_slope(double value) const;
};

constexpr Support positive{.low = 0};

enum class Family : std::uint8_t { normal, lognormal, gamma, inv_gamma, uniform, fixed, half_normal };

struct Prior {
  Family family = Family::normal;
  double first = 0;  ///< the arguments, in the order in which --prior takes them
  double second = 1;
  Support support;  ///< where both the family and the parameter have mass

  [[nodiscard]] bool fixed() const { return family == Family::fixed; }
  /// Up to a constant; minus infinity outside the support.
  [[nodiscard]] double log_density(double value) const;
  /// The standard deviation of the value's logarithm, roughly; large for a vague prior.
  [[nodiscard]] double relative_width() const;
  /// A value inside the support: the prior's own if it is narrow, else `guess` or the nearest thing to it.
  [[nodiscard]] double start_near(double guess) const;
  /// `value` if the prior allows it, and else a start that it does.
  [[nodiscard]] double admit(double value) const {
    return !fixed() && support.holds(value) ? value : start_near(value);
  }
  /// As --prior takes it, with every digit.
  [[nodiscard]] std::string text() const;
};

using Priors = std::map<std::string, Prior>;

/// The prior of the parameter `name`, which lies in `allowed`.
Prior parse_prior(std::string_view name, std::string_view text, Support allowed);

/// A row of a model's table of parameters.
struct Parameter {
  std::string name;
  Support allowed;
  Prior prior;            ///< unless --prior gives another
  double start = 0;       ///< the first guess, which a narrow prior overrules
  bool gaussian = false;  ///< drawn in closed form, so its prior must be normal or fixed
};

inline Parameter positive_parameter(std::string name, Family family, double first, double second, double start) {
  return {std::move(name),
          positive,
          {family, first, second, family == Family::uniform ? Support{first, second} : positive},
          start};
}
inline Parameter coefficient(std::string name, double sd, double start = 0) {
  return {std::move(name), {}, {Family::normal, 0, sd}, start, true};
}

/// The table, with the priors that are given in place of its own.
std::vector<Parameter> with_priors(std::vector<Parameter> table, const Priors& given);

/// The priors that "NAME=SPEC" settings give to a model's parameters.
Priors parse_priors(const std::vector<std::string>& settings, const std::vector<Parameter>& parameters);

}  // namespace aerofuse::mcmc
