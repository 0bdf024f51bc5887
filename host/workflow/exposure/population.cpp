#include "workflow/exposure/population.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "data/cells.hpp"
#include "io/grids/grid_file.hpp"
#include "io/grids/series.hpp"
#include "spatial/locations.hpp"
#include "spatial/locator.hpp"

namespace aerofuse::workflow {
namespace {

/// Square km in the area that a density is for; 0 for counts.
double area_of_unit(const Options& options, const std::string& units, const std::string& file) {
  if (options.population_kind == "count") return 0;
  std::string text = lower(units);
  std::erase_if(text, [](char c) { return c == ' ' || c == '*' || c == '^' || c == '.' || c == '_'; });
  const auto has = [&](std::initializer_list<const char*> words) {
    return std::ranges::any_of(words, [&](const char* word) { return text.find(word) != std::string::npos; });
  };
  if (has({"km2", "km-2", "km²", "sqkm", "squarekm", "squarekilomet"})) return 1;
  if (has({"mi2", "mi-2", "sqmi", "squaremile"})) return 2.589988;
  if (has({"/ha", "ha-1", "hectare"})) return 0.01;
  if (has({"/m2", "m-2", "squaremet"})) return 1e-6;
  if (options.population_kind == "density") return 1;
  if (has({"person", "people", "count", "inhabitant"}) && !has({"/", "-", "dens"})) return 0;
  refuse(
      "{} is in {}, which could be a count of people or a density. Say which with --population-kind count or density.",
      file, units.empty() ? "no stated units" : quoted_text(units));
}

/// Each cell of the source is cut into pieces well under the size of the run's, and each piece goes to the cell that
/// holds its middle.
std::vector<double> regridded(const std::vector<double>& people, const Geometry& from, const Geometry& onto) {
  const std::vector<double> areas = cell_areas(onto);
  const double usual_area = areas[areas.size() / 2];
  const spatial::Corners corners(from);
  spatial::Locator locate(onto);
  const spatial::Point middle = spatial::to_point(onto.centre(onto.rows / 2, onto.cols / 2));
  double reach = 0;
  for (const LonLat& centre : onto.centres)
    reach = std::max(reach, spatial::distance(middle, spatial::to_point(centre)) + 2 * std::sqrt(usual_area));
  std::vector<double> moved(areas.size());
  for (int cell = 0; cell < std::ssize(people); ++cell) {
    const int row = cell / from.cols;
    const int col = cell % from.cols;
    if (people[cell] == 0 ||
        spatial::distance(middle, corners.at(row, col)) > reach + 2 * std::sqrt(corners.area(row, col)))
      continue;
    pulse();
    const auto side = static_cast<int>(std::min(std::ceil(4 * std::sqrt(corners.area(row, col) / usual_area)), 512.0));
    const spatial::Location block = corners.block(row, col, 1, 1, side);
    for (int piece = 0; piece < side * side; ++piece) {
      const backend::Vector3 at = block.centre + block.step_to(piece);
      if (const auto target = locate.once(spatial::to_lon_lat({at.x, at.y, at.z})))
        moved[target->row * onto.cols + target->col] += people[cell] / side / side;
    }
  }
  return moved;
}

}  // namespace

std::vector<double> cell_areas(const Geometry& geometry) {
  const spatial::Corners corners(geometry);
  std::vector<double> areas(geometry.centres.size());
  for (int cell = 0; cell < std::ssize(areas); ++cell)
    areas[cell] = corners.area(cell / geometry.cols, cell % geometry.cols);
  return areas;
}

std::vector<double> read_population(const Options& options, const Geometry& cells, Observer& observer) {
  if (options.population.size() > 1) refuse("--population takes one file, and has {}.", options.population.size());
  const std::string name = options.population[0].string();
  const auto file = io::open_grid_file(options.population[0], {});
  const std::vector<std::string> variables = file->variables();
  const std::string variable =
      options.population_variable.empty() && variables.size() == 1 ? variables[0] : options.population_variable;
  if (std::ranges::count(variables, variable) == 0)
    refuse("Name the variable of {} with --population-variable. It has: {}.", name, list_of(variables));
  io::Field field = file->field(variable);
  if (field.geometry.has_axes()) in_file(name, [&] { spatial::fill_centres(field.geometry); });
  const int steps = std::max(1, static_cast<int>(field.steps.size()));
  const int step = options.population_step.value_or(steps - 1);
  if (step >= steps)
    refuse("{} has {}, counted from 0. Give a lower --population-step.", name, count_of(steps, "step"));
  std::vector<float> values(field.geometry.centres.size());
  field.read(step, values);
  const double unit = area_of_unit(options, field.units, name);
  std::vector<double> people = unit > 0 ? cell_areas(field.geometry) : std::vector<double>(values.size(), 1);
  for (std::size_t cell = 0; cell < people.size(); ++cell) {
    if (values[cell] < 0)
      refuse("{} has a negative {}, {}. If that stands for a missing value, declare it as _FillValue.", name, variable,
             values[cell]);
    people[cell] *= std::isnan(values[cell]) ? 0 : values[cell] / (unit > 0 ? unit : 1);
  }
  const bool same = data::same_cells(field.geometry, cells);
  if (!same) people = regridded(people, field.geometry, cells);
  const double total = std::accumulate(people.begin(), people.end(), 0.0);
  if (total == 0)
    refuse("{} has no people within the run's grid. It covers {}.", name,
           spatial::describe_extent(field.geometry.centres));
  observer.note(
      fmt::format("Population: {}, taken as {}{}{}. The run's grid holds {:.4g} million people.", variable,
                  unit > 0 ? "a density" : "counts",
                  steps > 1 ? fmt::format(", at step {} of 0 to {} (--population-step)", step, steps - 1) : "",
                  same ? "" : ", and moved onto the run's cells", total / 1e6));
  return people;
}

}  // namespace aerofuse::workflow
