#pragma once

// Finds the suspect readings and sites, before any is believed about more than its own place.

#include "models/fusion/inference/pilot.hpp"
#include "models/fusion/screening/verdicts.hpp"
#include "models/model.hpp"

namespace aerofuse::models::fusion {

/// Parameters that need not be learned.
struct Known {
  Scaling scaling;
  Priors priors;
  Values values;
};

struct Screened {
  std::vector<std::uint8_t> ignored;  ///< by reading
  std::vector<Departure> departures;  ///< likewise; empty if there is none
  std::vector<Judgement> judgements;
  std::optional<Values> mode;  ///< of the parameters, if it learned them

  /// Gives every weight back.
  void trust();
  /// Of the readings that have any weight.
  [[nodiscard]] Network network_of(std::vector<Reading> readings, int steps, const Features& features,
                                   backend::Conditioning sets) const;
  /// Those that have their full weight.
  [[nodiscard]] std::vector<Reading> sound(std::vector<Reading> readings) const;
};

struct ScreeningTask {
  const std::vector<Reading>& readings;
  const std::vector<std::string>& site_names;
  const Features& features;
  int steps;
  Limits limits;
  Learning learning;
  std::optional<Known> known;
};

Screened screen(const ScreeningTask& task, const Machine& machine, const std::function<void(double)>& tell);

}  // namespace aerofuse::models::fusion
