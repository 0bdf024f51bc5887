#pragma once

// A point model's features: the proxies and covariates that go with each reading, from its table or from a grid.

#include <functional>

#include "io/tables/extra_columns.hpp"
#include "models/model.hpp"

namespace aerofuse::workflow {

/// With no model named, it is as for gridded.
models::Reads reads_of(const Options& options);

/// The columns to look for in the readings' tables.
io::Extras extras_for(const Options& options);

/// From a row for each sample to a reading for each quantity in it, whose features are the model's values.
void split_by_species(Readings& readings, const Options& options);

/// Finds a grid for each feature after the first, if there is one. Refuses a feature that is nowhere.
void find_feature_grids(Problem& problem, const Options& options, const std::function<Grid(const std::string&)>& read);

/// Fills in what the table has left missing, from the reading's coordinates and its cell.
void complete_features(const Problem& problem, Reading& reading);

/// Whether the model can do nothing without this feature.
bool is_required(const Options& options, std::size_t feature);

/// Completes the readings' features, and sets aside those that still lack a required one.
void complete_features(const Problem& problem, Readings& readings, const Options& options);

/// Refuses if a required feature is known at the readings alone.
void require_mappable(const Problem& problem, const Options& options);

}  // namespace aerofuse::workflow
