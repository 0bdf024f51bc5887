#pragma once

// A point model's features: the proxies and covariates that go with each reading, from its table or from a grid.

#include <functional>

#include "data/source.hpp"

namespace aerofuse::data {

/// From a row for each sample to a reading for each quantity in it, whose features are the model's values.
void split_by_species(Readings& readings, const Inputs& inputs);

/// Finds a grid for each feature but the total's proxy, if there is one. Refuses a feature that is nowhere.
void find_feature_grids(Problem& problem, const Source& source, const std::function<Grid(const Feature&)>& read);

/// Fills in what the table has left missing, from the reading's coordinates and its cell.
void complete_features(const Problem& problem, Reading& reading);
/// Completes the readings' features, and sets aside those that still lack a required one.
void complete_features(const Problem& problem, Readings& readings);

/// Refuses if a feature that a map needs is known at the readings alone.
void require_mappable(const Problem& problem);

}  // namespace aerofuse::data
