#pragma once

// Rows that say again what an earlier one says. Taken as a second instrument, they would show it to have no noise.

#include <span>

#include "data/readings.hpp"

namespace aerofuse::data {

struct Repeat {
  std::size_t row;
  bool by_chance;  ///< its place has several instruments, which mostly differ
};

/// Those with the place, period, value, quantity and network of an earlier row, in order.
std::vector<Repeat> find_repeats(std::span<const Reading> rows);
std::vector<Reading> without_repeats(std::vector<Reading> rows);
/// Empty unless some are not by chance.
std::string describe_repeats(const Readings& readings);

}  // namespace aerofuse::data
