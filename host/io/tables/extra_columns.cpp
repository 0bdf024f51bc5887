#include "io/tables/extra_columns.hpp"

#include <algorithm>
#include <cmath>
#include <utility>

#include "core/error.hpp"
#include "core/text.hpp"

namespace aerofuse::io {
namespace {

using Parts = std::vector<std::pair<std::string, double>>;

/// Rundel, Schliep, Gelfand and Holland (2015), section 2.
Parts parts_of(const std::string& species, const Provider& provider) {
  if (species == "carbon") return {{"oc", 1.4}, {"ec", 1}};
  if (species == "soil") return {{"al", 2.2}, {"si", 2.49}, {"ca", 1.63}, {"fe", 2.42}, {"ti", 1.94}};
  if (species == "ammonium" && provider.has(quirk::species_from_parts))
    return {{"nitrate", 18.0 / 62}, {"sulfate", 36.0 / 96}};
  return {};
}

std::string spellings_of(const std::string& species, const std::string& prefix, const Provider& provider) {
  const std::map<std::string, std::string> formulas{{"sulfate", "so4"}, {"nitrate", "no3"}, {"ammonium", "nh4"}};
  const std::string formula = formulas.contains(species) ? formulas.at(species) : species;
  if (!provider.mass_endings.empty() && prefix.empty()) {
    std::string spellings;
    for (const std::string& ending : split(provider.mass_endings, ' ')) spellings += formula + ending + " ";
    return spellings + species;
  }
  return fmt::format("{0}{1} {0}{2}{3}", prefix, species, formula,
                     species == "sulfate" ? " " + prefix + "sulphate" : "");
}

}  // namespace

Extras extras_for(const data::Inputs& inputs, const std::vector<Feature>& columns) {
  Extras extras{.precipitation = find_feature(columns, FeatureRole::precipitation)};
  if (extras.precipitation >= 0) extras.kind = Extras::Kind::with_precipitation;
  if (!inputs.species.empty()) extras.kind = Extras::Kind::species;
  for (const Feature& column : columns) {
    extras.names.push_back(column.name);
    extras.species += column.role == FeatureRole::species ? 1 : 0;
  }
  return extras;
}

ExtraReader::ExtraReader(const Table& table, const Extras& extras, const Provider& provider)
    : table_(table), provider_(provider), formulas_(extras.names.size()) {
  const ColumnFinder find(table.header(), table.name(), {});
  for (std::size_t k = 0; k < extras.names.size(); ++k) {
    const std::string& name = extras.names[k];
    const auto add = [&](const Formula& formula) {
      if (!formula.empty() && std::ranges::none_of(formula, [](const auto& term) { return term.first < 0; }))
        formulas_[k].push_back(formula);
    };
    if (name.empty()) continue;
    if (extras.kind == Extras::Kind::species) {
      const std::string prefix = name.starts_with("model_") ? "model" : "";
      const std::string species = fold_name(name).substr(prefix.size());
      Formula derived;
      for (const auto& [part, factor] : parts_of(species, provider))
        derived.emplace_back(find.named(spellings_of(part, prefix, provider)), factor);
      if (provider.has(quirk::species_from_parts)) add(derived);
      add({{find.named(spellings_of(species, prefix, provider)), 1}});
      add(derived);
    } else if (std::cmp_equal(k, extras.humidity) && name == data::humidity) {
      add({{find.named("humidity rh relativehumidity relhumidity relhum rhum rhpercent humiditypercent currenthumidity "
                       "humiditya hum"),
            1}});
    } else if (std::cmp_equal(k, extras.humidity) || std::ranges::count(table.header(), name) == 1) {
      add({{find.exactly(name), 1}});
    } else if (!provider.rain.empty() && extras.kind != Extras::Kind::plain && name == "precipitation") {
      for (const std::string& spelling : split(provider.rain, ' ')) add({{find.named(spelling), 1}});
    } else if (!fold_name(name).empty()) {
      add({{find.named(fold_name(name)), 1}});
    }
  }
}

std::vector<int> ExtraReader::columns() const {
  std::vector<int> all;
  for (const auto& formulas : formulas_) {
    for (const Formula& formula : formulas) {
      for (const auto& [column, factor] : formula) all.push_back(column);
    }
  }
  return all;
}

std::vector<double> ExtraReader::read(const FieldReader& fields) const {
  const auto number = [&](int column) -> double {
    const double value = fields.number(column);
    if (std::isinf(static_cast<float>(value)))
      refuse("{} is too large. Mend it, or leave the cell empty.", table_.where(column));
    if (value == provider_.trace) return trace_millimetres;
    return is_missing_code(value) || (provider_.trace && value <= provider_.missing) ? NAN : value;
  };
  std::vector<double> values(formulas_.size(), NAN);
  for (std::size_t k = 0; k < values.size(); ++k) {
    for (auto formula = formulas_[k].begin(); formula != formulas_[k].end() && std::isnan(values[k]); ++formula) {
      values[k] = 0;
      for (const auto& [column, factor] : *formula) values[k] += factor * number(column);
    }
  }
  return values;
}

}  // namespace aerofuse::io
