// Which of a CF variable's layers is at the ground: chapter 4.3 of the conventions.

#include "core/error.hpp"
#include "core/text.hpp"
#include "data/units.hpp"
#include "io/grids/cf.hpp"

namespace aerofuse::io::cf {
namespace {

enum class Ground : std::uint8_t { unknown, least, greatest };

/// By what a coordinate says of itself.
Ground ground_by(const NcReader& file, const NcVariable& levels) {
  const std::string units = lower(file.text(levels, "units"));
  const std::string positive = lower(file.text(levels, "positive"));
  const std::string words =
      levels.leaf() + " " + units + " " + file.text(levels, "standard_name") + " " + file.text(levels, "long_name");
  const std::vector<double> values = file.read(levels);
  const bool fractions =
      std::ranges::min(values) >= 0 && std::ranges::min(values) < 1 && std::ranges::max(values) <= 1.001;
  // Pressure and sigma are greatest at the ground, whatever `positive` says: GEOS-Chem's says "up".
  if (is_one_of(units, "mb pa hpa") || unit_factor(file.text(levels, "units"), "pascal")) return Ground::greatest;
  const bool like_hectopascals = std::ranges::max(values) >= 850 && std::ranges::max(values) <= 1050 &&
                                 is_one_of(lower(levels.leaf()), "lev level levels");
  if (units.empty() && (mentions(words, "pres") || mentions(words, "plev") || mentions(words, "isobaric") ||
                        (like_hectopascals && positive != "up")))
    return Ground::greatest;
  if (unit_factor(units, "m")) return Ground::least;
  if (fractions && (mentions(words, "sigma") || mentions(words, "hybrid") ||
                    is_one_of(lower(levels.leaf()), "eta znu znw") || positive.empty()))
    return Ground::greatest;
  // ECMWF counts from the top.
  if (positive == "down" || mentions(words, "model_level")) return Ground::greatest;
  return positive == "up" ? Ground::least : Ground::unknown;
}

}  // namespace

std::size_t lowest_layer(const NcReader& file, const NcVariable& variable, const NcDimension& dimension, Field& field) {
  const std::string name = lower(dimension.name);
  bool vertical = is_one_of(
      name,
      "lev level levels lay layer z height altitude alt plev pres isobaric pressure pressure_level model_level "
      "bottom_top bottom_top_stag sigma eta");
  // The dimension's own coordinate comes first, and then any other that runs along it.
  std::vector<const NcVariable*> coordinates;
  for (const NcVariable& other : file.variables()) {
    if (!other.numeric() || other.dimensions.size() != 1 || other.dimensions[0].id != dimension.id) continue;
    const bool own = other.leaf() == dimension.name;
    const bool marked = !file.text(other, "positive").empty() || file.text(other, "axis") == "Z";
    if (!own && !marked && !names_as_coordinate(file, variable, other)) continue;
    const std::string units = file.text(other, "units");
    vertical =
        vertical || marked || is_one_of(lower(units), "mb sigma_level level layer") || unit_factor(units, "pascal");
    coordinates.insert(own ? coordinates.begin() : coordinates.end(), &other);
  }
  if (!vertical || dimension.size == 0) {
    refuse(
        "{}: {} has the dimension {}, of {}, which is not time, height or the map. Choose from it with --grid-layer N; "
        "or if it is time, give --grid-start.",
        file.name(), quoted_text(variable.name), quoted_text(dimension.name), dimension.size);
  }
  const auto telling = std::ranges::find_if(
      coordinates, [&](const NcVariable* levels) { return ground_by(file, *levels) != Ground::unknown; });
  std::size_t index = 0;
  if (!coordinates.empty()) {
    const NcVariable& levels = telling != coordinates.end() ? **telling : *coordinates[0];
    const std::vector<double> values = file.read(levels);
    index = (ground_by(file, levels) == Ground::greatest ? std::ranges::max_element(values)
                                                         : std::ranges::min_element(values)) -
            values.begin();
  }
  field.layer = fmt::format("the lowest of {} layers (index {} of {})", dimension.size, index, dimension.name);
  if (telling == coordinates.end() && !name.starts_with("bottom_top") && !is_one_of(name, "lay height altitude alt")) {
    field.warnings.push_back(
        fmt::format("nothing says which end of {} is the ground, and index {} is taken. If that is the top, choose "
                    "another with --grid-layer",
                    quoted_text(dimension.name), index));
  }
  return index;
}

}  // namespace aerofuse::io::cf
