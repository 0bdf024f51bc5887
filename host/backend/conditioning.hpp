#pragma once

// Chooses the readings on which Vecchia's approximation conditions each one.

#include "backend/vecchia.hpp"

namespace aerofuse::backend {

/// How many readings of its own step, of the latest steps, and spread over those before them.
struct Conditioning {
  int same_step = 0;
  int earlier = 0;
  int older = 0;

  bool operator==(const Conditioning&) const = default;
};

constexpr Conditioning usual_sets{12, 6, 8};

/// An order of the places in which each is as far as it can be from those before it.
std::vector<int> max_min_order(std::span<const Location> places);

/// The rows are in order of site and then of step, and every site has one. Within a step they are conditioned in order
/// of site, so the sites should be in max-min order. Of earlier steps a row takes its site's latest reading, and then
/// the nearest of the latest steps. Half of the older ones are of the step before those, and so on, in lengthening
/// strides. Where there are too few, it takes more of its own step.
VecchiaPattern condition(std::span<const VecchiaRow> rows, Conditioning conditioning);

}  // namespace aerofuse::backend
