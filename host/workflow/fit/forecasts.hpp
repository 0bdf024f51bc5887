#pragma once

// Predicting from a finished run, wherever the places come from and the run is kept.

#include <functional>

#include "aerofuse/options.hpp"
#include "io/run/store.hpp"
#include "models/description.hpp"

namespace aerofuse::workflow {

/// A row of the table at which predictions are wanted.
struct Wanted {
  std::optional<LonLat> place;
  std::optional<Day> day;
  std::string network;
  std::vector<double> features;  ///< as in Layout::columns; NaN where missing
};

/// What the run needs of that table.
struct Layout {
  data::Inputs inputs;
  std::vector<Feature> columns;  ///< `required` where nothing else can stand in
  std::optional<Day> only_day;   ///< where the run has one step, so that no date is needed
};

struct Predictions {
  std::vector<std::string> names;
  std::vector<std::vector<float>> columns;  ///< each with a value for every row, or NaN
};

/// `table` names the rows in messages.
Predictions predict_rows(const io::RunStore& run, const std::string& table,
                         const std::function<std::vector<Wanted>(const Layout&)>& read_rows, const Options& options,
                         Observer& observer);

}  // namespace aerofuse::workflow
