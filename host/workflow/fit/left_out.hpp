#pragma once

// Each reading given all the others, under draws of the parameters. Those conditional densities are what importance
// sampling needs to leave one out of a model whose readings are not independent (Buerkner, Gabry and Vehtari, 2021).

#include <filesystem>
#include <vector>

#include "aerofuse/observer.hpp"

namespace aerofuse::workflow {

struct LeftOutDraws {
  std::vector<int> rows;             ///< of readings.csv: those that have their full weight in the fit
  std::vector<float> log_densities;  ///< (draw, row), on the data's scale
  std::vector<float> replicates;     ///< (draw, row)
};

/// With at most `most_draws`, evenly spaced. Empty for a model that cannot give them.
LeftOutDraws left_out_draws(const std::filesystem::path& run, int most_draws, Observer& observer);

}  // namespace aerofuse::workflow
