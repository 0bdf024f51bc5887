#include "data/units.hpp"

#include <algorithm>
#include <array>
#include <cstdint>

#include "core/text.hpp"

namespace aerofuse {
namespace {

enum class Quantity : std::uint8_t { mass_per_volume, mole_fraction, mass_fraction, mass_per_area, depth };

struct Unit {
  std::string_view standard;
  Quantity quantity;
  double size;
  std::string_view spellings;  ///< as `simplify` leaves them, each between spaces
};

constexpr std::array known_units{
    Unit{"ug m-3", Quantity::mass_per_volume, 1e-9, " ug/m3 microgram/m3 micrograms/m3 micrograms/cubicmeter ugm3 "},
    Unit{"ng m-3", Quantity::mass_per_volume, 1e-12, " ng/m3 nanograms/cubicmeter "},
    Unit{"mg m-3", Quantity::mass_per_volume, 1e-6, " mg/m3 milligrams/cubicmeter "},
    Unit{"g m-3", Quantity::mass_per_volume, 1e-3, " g/m3 "},
    Unit{"kg m-3", Quantity::mass_per_volume, 1, " kg/m3 "},
    Unit{"mg L-1", Quantity::mass_per_volume, 1e-3, " mg/l "},
    Unit{"ppm", Quantity::mole_fraction, 1e-6, " ppm ppmv partspermillion umol/mol "},
    Unit{"ppb", Quantity::mole_fraction, 1e-9, " ppb ppbv partsperbillion nmol/mol "},
    Unit{"ppt", Quantity::mole_fraction, 1e-12, " ppt pptv partspertrillion pmol/mol "},
    Unit{"mol mol-1", Quantity::mole_fraction, 1, " mol/mol mole/mole v/v "},
    Unit{"kg kg-1", Quantity::mass_fraction, 1, " kg/kg "},
    Unit{"ug kg-1", Quantity::mass_fraction, 1e-9, " ug/kg ug/kg-dryair "},
    Unit{"kg ha-1", Quantity::mass_per_area, 1e-4, " kg/ha kg/hectare "},
    Unit{"kg m-2", Quantity::mass_per_area, 1, " kg/m2 "},
    Unit{"g m-2", Quantity::mass_per_area, 1e-3, " g/m2 "},
    Unit{"mg m-2", Quantity::mass_per_area, 1e-6, " mg/m2 "},
    Unit{"mm", Quantity::depth, 1e-3, " mm "},
    Unit{"cm", Quantity::depth, 1e-2, " cm "},
};

void replace_all(std::string& text, std::string_view from, std::string_view to) {
  for (std::size_t at = text.find(from); at != std::string::npos; at = text.find(from, at + to.size()))
    text.replace(at, from.size(), to);
}

/// Lower case, with no spaces, no marks of powers, a slash for a negative power, and no note of the conditions.
std::string simplify(std::string_view units) {
  std::string text = lower(trim(units));
  using Rule = std::pair<std::string_view, std::string_view>;
  for (const auto& [from, to] :
       {Rule{"µ", "u"},    {"μ", "u"},      {"\xB5", "u"},   {"³", "3"},   {"²", "2"},     {"⁻", "-"},
        {"*", ""},         {"^", ""},       {"(lc)", ""},    {" lc", ""},  {"(25 c)", ""}, {" stp", ""},
        {" sc", ""},       {" dry", ""},    {" ", ""},       {".", ""},    {"m-3", "/m3"}, {"m-2", "/m2"},
        {"mol-1", "/mol"}, {"kg-1", "/kg"}, {"ha-1", "/ha"}, {"l-1", "/l"}}) {
    replace_all(text, from, to);
  }
  return text;
}

const Unit* find_unit(std::string_view units) {
  const std::string word = " " + simplify(units) + " ";
  const auto* found = std::ranges::find_if(
      known_units, [&](const Unit& unit) { return unit.spellings.find(word) != std::string_view::npos; });
  return found == known_units.end() ? nullptr : found;
}

}  // namespace

std::optional<double> unit_factor(std::string_view from, std::string_view to) {
  if (simplify(from) == simplify(to)) return 1;
  const Unit* source = find_unit(from);
  const Unit* target = find_unit(to);
  if (source == nullptr || target == nullptr || source->quantity != target->quantity) return {};
  return source->size / target->size;
}

std::string standard_units(std::string_view units) {
  const Unit* unit = find_unit(units);
  return std::string(unit != nullptr ? unit->standard : trim(units));
}

}  // namespace aerofuse
