#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "data/readings.hpp"

namespace aerofuse::data {

struct Species {
  std::string name;
  std::string variable;  ///< in the grid's files

  bool operator==(const Species&) const = default;
};

/// What a model wants of the data, beside each reading's value.
struct Inputs {
  /// A reading is of its site, and has features. Otherwise it is of its cell, and covariates are grids alone.
  bool at_sites = false;
  bool uses_proxy = true;
  std::string proxy_column;  ///< empty to take the grid's value
  std::vector<std::string> covariates;
  std::string precipitation;  ///< its column; empty if it is not wanted
  std::vector<std::filesystem::path> gauges;
  std::vector<Species> species;
  bool species_are_optional = false;  ///< those that no table has are left out
  bool fills_gaps = false;            ///< so a reading that lacks a covariate is kept
  std::vector<std::filesystem::path> sensors;
  bool takes_sensors = false;

  bool operator==(const Inputs&) const = default;
};

/// The name of a sensor's one covariate.
constexpr const char* humidity = "humidity";

/// The features of readings of these quantities: the total, and then any species.
std::vector<Feature> features_for(const Inputs& inputs, const std::vector<std::string>& quantities);
/// The columns to look for in a table of readings: the species, and then the features.
std::vector<Feature> columns_for(const Inputs& inputs);
/// Gives the readings' features their roles, which neither a table nor a stored run records.
void assign_roles(Readings& readings, const Inputs& inputs);

}  // namespace aerofuse::data
