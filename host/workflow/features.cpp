#include "workflow/features.hpp"

#include <algorithm>
#include <cmath>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/grids/series.hpp"

namespace aerofuse::workflow {
namespace {

using models::Reads;

std::vector<std::string> species_names(const Options& options) {
  if (options.species.empty()) return {"sulfate", "nitrate", "ammonium", "soil", "carbon"};
  std::vector<std::string> names;
  for (const std::string& given : options.species) {
    const std::string name = split(given, ':')[0];
    const bool plain = !name.empty() && is_letter(name[0]) &&
                       std::ranges::all_of(name, [](char c) { return is_letter(c) || is_digit(c) || c == '_'; });
    if (!plain || name == "total" || name == "other" || name.starts_with("model_") ||
        std::ranges::count(names, name) > 0) {
      refuse(
          "--species cannot take {}. A name is letters, digits and _, and is given once; the total and \"other\" are "
          "always there.",
          quoted_text(name));
    }
    names.push_back(name);
  }
  return names;
}

/// The grid's variable for a feature.
std::string variable_for(const Options& options, const std::string& feature) {
  if (reads_of(options) != Reads::species) return feature;
  std::string species = feature.substr(std::string_view("model_").size());
  for (const std::string& given : options.species) {
    if (given.starts_with(species + ":")) return given.substr(species.size() + 1);
  }
  return species;
}

bool is_coordinate(const std::string& name) { return name == "lon" || name == "lat"; }

}  // namespace

Reads reads_of(const Options& options) {
  return options.model.empty() ? Reads::cells : models::model_type(options.model).reads;
}

io::Extras extras_for(const Options& options) {
  const Reads reads = reads_of(options);
  if (reads == Reads::cells) return {};
  if (reads == Reads::deposition)
    return {io::Extras::Kind::deposition,
            {"", options.precipitation.empty() ? "precipitation" : options.precipitation}};
  if (reads == Reads::species) {
    const std::vector<std::string> species = species_names(options);
    io::Extras extras{io::Extras::Kind::species, species, species.size()};
    extras.names.emplace_back("model_total");
    for (const std::string& name : species) extras.names.push_back("model_" + name);
    return extras;
  }
  io::Extras extras{.names = {options.proxy}};
  for (const auto* list : {&options.covariates, &options.slope_covariates}) {
    for (const std::string& name : *list) {
      if (std::ranges::count(extras.names.begin() + 1, extras.names.end(), name) == 0) extras.names.push_back(name);
    }
  }
  return extras;
}

void split_by_species(Readings& readings, const Options& options) {
  const std::size_t listed = readings.features.size() / 2;
  std::vector<std::size_t> kept;
  std::vector<Feature> features{readings.features[listed]};
  for (std::size_t k = 0; k < listed; ++k) {
    const Feature& species = readings.features[k];
    if (!species.in_table && options.species.empty()) continue;
    if (!species.in_table)
      refuse("No table has a column for the species {}, or its parts. Check --species.", quoted_text(species.name));
    kept.push_back(k);
    readings.quantities.push_back(species.name);
    features.push_back(readings.features[listed + 1 + k]);
  }
  if (kept.empty())
    refuse("No table has sulfate, nitrate, ammonium, soil or carbon. Name the species' columns with --species.");
  readings.features = features;
  std::vector<Reading> all;
  for (const Reading& row : readings.rows) {
    Reading one = row;
    one.features = {row.features[listed]};
    for (const std::size_t k : kept) one.features.push_back(row.features[listed + 1 + k]);
    for (; one.quantity <= std::ssize(kept); ++one.quantity) {
      one.value = one.quantity == 0 ? row.value : row.features[kept[one.quantity - 1]];
      if (!std::isnan(one.value)) all.push_back(one);
    }
  }
  readings.ledger.rows += all.size() - readings.rows.size();
  readings.ledger.noun = "value";
  readings.rows = std::move(all);
}

bool is_required(const Options& options, std::size_t feature) {
  if (reads_of(options) == Reads::species) return !options.no_proxy;
  return reads_of(options) == Reads::points && feature > 0;
}

void find_feature_grids(Problem& problem, const Options& options, const std::function<Grid(const std::string&)>& read) {
  std::vector<Feature>& features = problem.readings.features;
  const bool species = reads_of(options) == Reads::species;
  if (!species && !features[0].name.empty() && !features[0].in_table)
    refuse("No table has the column {}, which --proxy names. `aerofuse inspect` lists the columns.",
           quoted_text(features[0].name));
  if (features[0].name.empty()) features[0].name = problem.grid.name;
  if (reads_of(options) == Reads::deposition && !features[1].in_table)
    refuse("No table has a column {}. Name the column of precipitation with --precipitation.",
           quoted_text(features[1].name));
  for (std::size_t k = 0; k < features.size(); ++k) {
    const std::string& name = features[k].name;
    const std::string variable = variable_for(options, name);
    if (k > 0) {
      Grid& grid = problem.covariates.emplace_back(Grid{.name = name});
      if (is_coordinate(name) && problem.has_grid()) {
        grid.geometry = {.rows = problem.grid.geometry.rows, .cols = problem.grid.geometry.cols};
        for (const LonLat& centre : problem.grid.geometry.centres)
          grid.values.push_back(static_cast<float>(name == "lon" ? centre.lon : centre.lat));
      } else if (is_required(options, k) && io::grid_has(options, variable)) {
        grid = read(variable);
      }
    }
    if (!is_required(options, k) || features[k].in_table || is_coordinate(name) || !problem.source(k).values.empty())
      continue;
    if (!species)
      refuse(
          "The covariate {} is neither a column of the readings nor a variable of the grid. `aerofuse inspect` lists "
          "both.",
          quoted_text(name));
    refuse(
        "The model's value of {} is neither a column {} nor a variable of the grid. Add the column, or name the "
        "variable as in --species sulfate:ASO4I+ASO4J, or use --no-proxy.",
        quoted_text(problem.readings.quantities[k]), quoted_text(name));
  }
}

void complete_features(const Problem& problem, Reading& reading) {
  for (std::size_t k = 0; k < reading.features.size(); ++k) {
    const std::string& name = problem.readings.features[k].name;
    if (k > 0 && is_coordinate(name)) reading.features[k] = name == "lon" ? reading.place.lon : reading.place.lat;
    if (std::isnan(reading.features[k]) && !problem.source(k).values.empty() && reading.cell.row >= 0)
      reading.features[k] = problem.source(k).at(reading.cell);
  }
}

void complete_features(const Problem& problem, Readings& readings, const Options& options) {
  for (Reading& reading : readings.rows) complete_features(problem, reading);
  for (std::size_t k = 0; k < readings.features.size(); ++k) {
    if (!is_required(options, k)) continue;
    const std::string name = quoted_text(problem.readings.features[k].name);
    readings.set_aside("no value of " + name, [k](const Reading& reading) { return std::isnan(reading.features[k]); });
    if (readings.rows.empty())
      refuse("{} is missing at every reading that is left. Fill it in, or fit without it.", name);
  }
}

void require_mappable(const Problem& problem, const Options& options) {
  for (std::size_t k = 1; k < problem.readings.features.size() && problem.has_grid(); ++k) {
    if (is_required(options, k) && problem.source(k).values.empty()) {
      refuse(
          "A map needs {} in every cell, and only the readings' table has it. Add the variable {} to the grid's files, "
          "or fit without --grid and use `predict`.",
          quoted_text(problem.readings.features[k].name),
          quoted_text(variable_for(options, problem.readings.features[k].name)));
    }
  }
}

}  // namespace aerofuse::workflow
