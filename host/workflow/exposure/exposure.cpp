// `exposure`: the regions and people that go in, and the table or the maps that come out.

#include <algorithm>
#include <cmath>
#include <numeric>
#include <set>

#include "config/settings.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"

#include "io/regions/regions.hpp"
#include "io/run/folder_store.hpp"
#include "io/run/map_file.hpp"
#include "io/tables/csv_writer.hpp"
#include "spatial/locator.hpp"
#include "workflow/exposure/averages.hpp"
#include "workflow/exposure/population.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse::workflow {
namespace {

namespace fs = std::filesystem;

std::vector<Area> read_areas(const Options& options, const Geometry& geometry, const std::vector<double>& weights,
                             Observer& observer) {
  const spatial::Overlaps overlaps(geometry);
  std::vector<Area> areas;
  for (const fs::path& path : options.regions) {
    const std::string file = path.string();
    const std::vector<io::Region> regions = io::read_regions(path, options.region_id, options.encoding);
    for (const io::Region& region : regions) {
      step_of_phase(observer, "overlaying", static_cast<double>(&region - regions.data()),
                    static_cast<double>(regions.size()));
      spatial::Overlap overlap = in_file(fmt::format("{}, feature {}", file, quoted_text(region.name)),
                                         [&] { return overlaps.of(region.polygons); });
      for (auto& [cell, share] : overlap.shares) share *= weights[cell];
      areas.push_back({region.name, std::move(overlap.shares), std::min(overlap.within_grid, 1.0), region.id});
    }
  }
  const auto outside = std::ranges::count_if(areas, [](const Area& area) { return area.weights.empty(); });
  if (outside == std::ssize(areas))
    refuse("No region overlaps the run's grid, which covers {}. GeoJSON has the longitude first, and west is negative.",
           spatial::describe_extent(geometry.centres));
  if (const auto partly = std::ranges::count_if(areas, [](const Area& area) { return area.within_grid < 0.99; });
      partly > 0)
    observer.warn(
        fmt::format("Of {}: {} outside the grid and left empty, and {} partly outside. The column "
                    "`covered` gives the shares.",
                    count_of(areas.size(), "region"), outside, partly - outside));
  std::set<std::pair<std::string, std::string>> names;
  for (const Area& area : areas) names.emplace(area.name, area.id);
  if (names.size() < areas.size())
    observer.warn("Some regions share a name and an id. The rows are in the order of the features; see --region-id.");
  return areas;
}

void write_table(const Averages& averages, const std::vector<Area>& areas, const Options& options, Observer& observer) {
  std::vector<io::CsvWriter> rows(areas.size());
  for (const DateRange& period : averages.periods) {
    const auto results = averages.over(period, areas, observer);
    for (std::size_t k = 0; k < areas.size(); ++k) {
      rows[k].text(areas[k].name).text(format_day(period.first)).text(format_day(period.last));
      for (const double value : results[k]) rows[k].number(static_cast<float>(value));
      double people = 0;
      for (const auto& [cell, weight] : areas[k].weights) people += weight;
      if (!options.population.empty()) rows[k].number(std::round(people));
      rows[k].text(areas[k].id).end_row();
    }
  }
  io::CsvWriter header;
  header.text("region").text("start").text("end");
  for (const std::string& name : averages.names) header.text(name);
  if (!options.population.empty()) header.text("population");
  header.text("region_id").end_row();
  std::string text = header.str();
  for (const io::CsvWriter& row : rows) text += row.str();
  io::write_output_file(options.out, text);
}

void write_maps(const Averages& averages, const std::vector<double>& people, const Options& options,
                Observer& observer) {
  if (options.out == "-" || options.out.extension() == ".csv")
    refuse(
        "Without --regions the results are maps, in NetCDF. Give --out a name such as exposure.nc, or give --regions.");
  const std::size_t count = averages.surface->shape.plane();
  const std::vector<Area> cells = each_cell(count, averages.draw_count());
  const std::string of = averages.adds_up ? " the period's total" : " the period's mean";
  const std::string& units = averages.surface->units;
  const std::vector<io::MapVariable> all{
      {"mean", "mean of" + of, units},
      {"sd", "standard deviation of" + of, units},
      {"lower", "lower end of the interval for" + of, units},
      {"upper", "upper end of the interval for" + of, units},
      {"covered", "share of the period that has a value", "1"},
      {"probability_above", "probability that" + of + " is above the threshold", "1"},
      {"days_above", "expected number of days above the threshold", "1"},
      {"days_above_lower", "lower end of the interval for that number", "1"},
      {"days_above_upper", "upper end of the interval for that number", "1"}};
  std::vector variables(all.begin(), all.begin() + std::ssize(averages.names));
  if (!options.population.empty()) variables.push_back({"population", "people in the cell", "1"});
  io::Staging staging;
  io::MapWriter file(staging, options.out, averages.surface->geometry, averages.periods, variables,
                     {{"title", "Exposure"},
                      {"interval_level", fmt::format("{}", averages.level)},
                      {"threshold", options.threshold ? fmt::format("{}", *options.threshold) : ""}});
  std::vector<float> plane(count);
  for (int step = 0; step < std::ssize(averages.periods); ++step) {
    const auto results = averages.over(averages.periods[step], cells, observer);
    for (std::size_t k = 0; k < variables.size(); ++k) {
      for (std::size_t cell = 0; cell < count; ++cell)
        plane[cell] = static_cast<float>(k < averages.names.size() ? results[cell][k] : people[cell]);
      file.write(variables[k].name, step, plane);
    }
  }
  file.close();
  staging.publish();
}

}  // namespace
}  // namespace aerofuse::workflow

void aerofuse::exposure(const std::filesystem::path& run, const Options& options, Observer& caller) {
  Operation observer(caller);
  using namespace workflow;
  config::check_options(options);
  require_finished_run(run);
  io::check_output_file(options.out, options.overwrite);
  if (!options.region_id.empty() && options.regions.empty()) refuse("--region-id needs --regions.");
  const io::FolderStore store(run);
  const Averages averages(store, options);
  const Geometry& geometry = averages.surface->geometry;
  const std::vector<double> weights =
      options.population.empty() ? cell_areas(geometry) : read_population(options, geometry, observer);
  if (!options.regions.empty()) {
    write_table(averages, read_areas(options, geometry, weights, observer), options, observer);
  } else if (!options.population.empty() && (options.out == "-" || options.out.extension() == ".csv")) {
    Area whole{.name = "all", .id = "all"};
    for (int cell = 0; cell < std::ssize(weights); ++cell) whole.weights.emplace_back(cell, weights[cell]);
    write_table(averages, {whole}, options, observer);
  } else {
    write_maps(averages, weights, options, observer);
  }
  averages.tell_limits(observer);
}
