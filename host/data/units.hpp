#pragma once

#include <optional>
#include <string>
#include <string_view>
#include <vector>

namespace aerofuse {

/// What converts between mixing ratios and mass concentrations.
struct Gas {
  double molar_mass;  ///< g/mol; 0 for particles, which have no mole fraction
  double celsius = 20;
  double kilopascals = 101.325;
};

/// From --pollutant and --conditions; empty if neither is given.
std::optional<Gas> gas_named(const std::string& name, const std::vector<double>& conditions);

/// What to multiply a value in `from` by, to have it in `to`. Empty if they measure different things, or if they
/// differ and either is unknown.
std::optional<double> unit_factor(std::string_view from, std::string_view to, const std::optional<Gas>& gas = {});

/// The usual CF spelling of a common unit, as "ug m-3"; any other as it is.
std::string standard_units(std::string_view units);

}  // namespace aerofuse
