#pragma once

// What needs no model: values that stand still, twins that disagree, and the medians of a reading's neighbours.

#include "models/fusion/screening/instruments.hpp"

namespace aerofuse::models::fusion {

/// Which readings are to be predicted from the rest, and so may not sway what those expect.
struct Doubts {
  std::vector<double> guesses;  ///< by row, on the data's scale
  std::vector<bool> of_rows;
  std::vector<bool> of_sites;
};

struct FirstLook {
  Faults faults;
  Doubts doubts;
};

FirstLook first_look(const Instruments& instruments);

}  // namespace aerofuse::models::fusion
