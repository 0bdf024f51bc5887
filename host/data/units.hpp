#pragma once

#include <optional>
#include <string>
#include <string_view>

namespace aerofuse {

/// What to multiply a value in `from` by, to have it in `to`. Empty if they measure different things, or if they
/// differ and either is unknown.
std::optional<double> unit_factor(std::string_view from, std::string_view to);

/// The CF spelling of a known unit, as "ug m-3"; an unknown one as it is.
std::string standard_units(std::string_view units);

}  // namespace aerofuse
