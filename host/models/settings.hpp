#pragma once

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "core/transform.hpp"
#include "mcmc/prior.hpp"
#include "mcmc/settings.hpp"

namespace aerofuse::models {

/// Flags by their names, with values as the command line would give them.
using FlagWords = std::map<std::string, std::vector<std::string>>;

/// The values of a model's own flags, checked and with their defaults. Each model turns them into a type of its own.
class FlagValues {
 public:
  explicit FlagValues(FlagWords words = {}) : words_(std::move(words)) {}

  /// Empty if it is not set. Asking for a flag that the model has not declared is an error.
  [[nodiscard]] const std::vector<std::string>& list(const std::string& name) const;
  [[nodiscard]] std::string text(const std::string& name) const { return list(name).empty() ? "" : list(name)[0]; }
  [[nodiscard]] bool on(const std::string& name) const { return text(name) == "true"; }
  [[nodiscard]] std::vector<double> numbers(const std::string& name) const;
  [[nodiscard]] int integer(const std::string& name) const { return static_cast<int>(numbers(name).at(0)); }

  bool operator==(const FlagValues&) const = default;

 private:
  FlagWords words_;
};

/// What every model is told.
struct Settings {
  Transform transform = Transform::none;
  std::optional<double> detection_limit;
  mcmc::Priors priors;  ///< those that the user gave
  double level = 0.9;
  int save_draws = 0;
  mcmc::SamplingSettings sampling;
  FlagValues flags;
  bool transform_given = true;  ///< false where the model is to choose its own

  [[nodiscard]] bool differs_only_in_priors(const Settings& other) const;
};

}  // namespace aerofuse::models
