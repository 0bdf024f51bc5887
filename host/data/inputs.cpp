#include "data/inputs.hpp"

#include <iterator>

namespace aerofuse::data {

std::vector<Feature> features_for(const Inputs& inputs, const std::vector<std::string>& quantities) {
  if (!inputs.at_sites) return {};
  std::vector<Feature> features;
  if (inputs.species.empty()) features.push_back({.name = inputs.proxy_column, .role = FeatureRole::proxy});
  for (std::size_t k = 0; k < quantities.size() && !inputs.species.empty(); ++k) {
    const auto species = std::ranges::find(inputs.species, quantities[k], &Species::name);
    features.push_back({.name = "model_" + quantities[k],
                        .role = FeatureRole::proxy,
                        .variable = species == inputs.species.end() ? "" : species->variable,
                        .required = inputs.uses_proxy});
  }
  if (!inputs.precipitation.empty())
    features.push_back({.name = inputs.precipitation, .role = FeatureRole::precipitation});
  for (const std::string& name : inputs.covariates)
    features.push_back(
        {.name = name, .role = FeatureRole::covariate, .variable = name, .required = !inputs.fills_gaps});
  return features;
}

std::vector<Feature> columns_for(const Inputs& inputs) {
  std::vector<Feature> columns;
  std::vector<std::string> quantities{"total"};
  for (const Species& species : inputs.species) {
    columns.push_back({.name = species.name, .role = FeatureRole::species});
    quantities.push_back(species.name);
  }
  std::ranges::copy(features_for(inputs, quantities), std::back_inserter(columns));
  return columns;
}

void assign_roles(Readings& readings, const Inputs& inputs) {
  const std::vector<Feature> wanted = features_for(inputs, readings.quantities);
  for (std::size_t k = 0; k < readings.features.size(); ++k) {
    Feature& feature = readings.features[k];
    feature = {feature.name, feature.in_table, wanted.at(k).role, wanted.at(k).variable, wanted.at(k).required};
  }
}

}  // namespace aerofuse::data
