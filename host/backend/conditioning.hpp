#pragma once

// Chooses the readings on which Vecchia's approximation conditions each one.

#include "backend/vecchia.hpp"

namespace aerofuse::backend {

/// How many readings of its own step, and of earlier steps.
struct Conditioning {
  int same_step = 20;
  int earlier = 6;
};

/// An order of the places in which each is as far as it can be from those before it.
std::vector<int> max_min_order(std::span<const Location> places);

/// The rows are in order of site and then of step, and every site has one. Within a step they are conditioned in order
/// of site, so the sites should be in max-min order. Of earlier steps a row takes its site's latest reading, and then
/// the nearest of the latest steps.
VecchiaPattern condition(std::span<const VecchiaRow> rows, Conditioning conditioning);

}  // namespace aerofuse::backend
