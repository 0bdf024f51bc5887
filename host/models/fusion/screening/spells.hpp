#pragma once

// How much a suspect monitor's readings count beyond its own place.

#include "models/fusion/screening/errors.hpp"

namespace aerofuse::models::fusion {

/// Suspect readings of one site that depart together.
struct Spell {
  int first;
  int end;
  Fault fault;
};

std::vector<Spell> spells_of(const Instruments& all, const Faults& faults, int site);

/// Sets the departures and the weights of its rows. All are by row.
void weigh(const Instruments& all, const Spell& spell, const std::vector<RowError>& errors,
           const std::function<double(int)>& expected, std::vector<Departure>& departures,
           std::vector<double>& weights);

}  // namespace aerofuse::models::fusion
