// Averages over regions and periods. Each is taken within a joint draw, so the correlations of cells and days count.

#include <algorithm>
#include <cmath>
#include <numeric>

#include "config/flags.hpp"
#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/input_file.hpp"
#include "io/regions/geojson.hpp"
#include "io/run/map_file.hpp"
#include "io/run/run_surface.hpp"
#include "io/tables/csv_writer.hpp"
#include "io/tables/dates.hpp"
#include "spatial/locator.hpp"
#include "workflow/exposure/population.hpp"
#include "workflow/features.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse::workflow {
namespace {

namespace fs = std::filesystem;

struct Area {
  std::string name;
  std::vector<std::pair<int, double>> weights;  ///< of its cells: square km, or people
  double within_grid = 1;
};

class JointDraws {
 public:
  JointDraws(const fs::path& run, const std::string& quantity, Shape shape)
      : file_(existing(run / "draws.nc")), shape_(shape) {
    variable_ = file_.find(quantity.empty() || quantity == "total" ? "concentration" : quantity + "_concentration");
    std::vector<std::string> known{"total"};
    for (const io::NcVariable& variable : file_.variables()) {
      if (variable.name.ends_with("_concentration")) known.push_back(variable.name.substr(0, variable.name.rfind('_')));
    }
    if (variable_ == nullptr)
      refuse("{} has no draws of {}. It has: {}.", file_.name(), quoted_text(quantity), list_of(known));
    const auto& dimensions = variable_->dimensions;
    if (dimensions.size() != 4 || !std::cmp_equal(dimensions[0].size, shape.days) ||
        dimensions[2].size * dimensions[3].size != shape.plane())
      refuse("{} does not belong with the surface.nc beside it. Fit again with --overwrite.", file_.name());
    if (count() < 2)
      refuse("{} has one draw, which gives no uncertainty. Fit again with --save-draws 100.", file_.name());
  }

  [[nodiscard]] std::size_t count() const { return variable_->dimensions[1].size; }

  [[nodiscard]] std::vector<double> plane(std::size_t step, std::size_t draw) const {
    std::vector<double> values =
        file_.read(*variable_, {step, draw, 0, 0},
                   {1, 1, static_cast<std::size_t>(shape_.rows), static_cast<std::size_t>(shape_.cols)});
    std::ranges::transform(values, values.begin(), io::Unpacker(file_, *variable_));
    return values;
  }

 private:
  static fs::path existing(const fs::path& path) {
    if (!fs::exists(path))
      refuse("{} has no draws.nc, and averages need joint draws. Fit a model on a grid with --save-draws 100.",
             path.parent_path().string());
    return path;
  }

  io::NcReader file_;
  Shape shape_;
  const io::NcVariable* variable_ = nullptr;
};

std::vector<Area> read_areas(const Options& options, const Geometry& geometry, const std::vector<double>& weights,
                             Observer& observer) {
  const spatial::Overlaps overlaps(geometry);
  std::vector<Area> areas;
  for (const fs::path& path : options.regions) {
    io::for_each_text(path, [&](const std::string& file, const std::string& text) {
      const std::vector<io::Region> regions = io::parse_regions(text, file);
      for (const io::Region& region : regions) {
        step_of_phase(observer, "overlaying", static_cast<double>(&region - regions.data()),
                      static_cast<double>(regions.size()));
        spatial::Overlap overlap = in_file(fmt::format("{}, feature {}", file, quoted_text(region.name)),
                                           [&] { return overlaps.of(region.polygons); });
        for (auto& [cell, share] : overlap.shares) share *= weights[cell];
        areas.push_back({region.name, std::move(overlap.shares), std::min(overlap.within_grid, 1.0)});
      }
    });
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
  std::map<std::string, int> names;
  for (const Area& area : areas) ++names[area.name];
  if (names.size() < areas.size())
    observer.warn("Some regions share a name. The rows are in the order of the features.");
  return areas;
}

Timeline periods_for(const Timeline& steps, const Options& options) {
  const DateRange whole{steps.front().first, steps.back().last};
  const Day from = options.from.empty() ? whole.first : io::parse_flag_date(options.from, "--from");
  const DateRange span{std::max(from, whole.first),
                       options.to.empty() ? whole.last : std::min(whole.last, io::parse_flag_date(options.to, "--to"))};
  if (span.first > span.last) refuse("--from and --to leave out the whole run, which covers {}.", format_period(whole));
  check_span({from, span.last}, "--from and the run");
  Timeline periods = options.period.empty() ? steps : make_timeline({from, span.last}, options.period);
  if (!options.period.empty() && periods[0].days() + 3 < steps[0].days())
    refuse("--period {} is shorter than the run's own steps, of {}. Choose a longer one, or fit again.", options.period,
           count_of(steps[0].days(), "day"));
  std::erase_if(periods, [&](const DateRange& period) { return period.last < span.first || period.first > span.last; });
  for (DateRange& period : periods) period = {std::max(period.first, span.first), std::min(period.last, span.last)};
  return periods;
}

/// One area in one period, draw by draw.
struct Tally {
  std::vector<double> sums;
  std::vector<double> days_above;
  double days = 0;     ///< with a value
  double covered = 0;  ///< the weight that had one, added over the days
};

/// The mean and the standard deviation of some draws, and the ends of their interval.
std::array<double, 4> summary_of(std::vector<double> draws, double level) {
  const mcmc::Moments moments = mcmc::moments_of(draws);
  const auto count = static_cast<double>(draws.size());
  std::ranges::sort(draws);
  // On average the k-th of n draws has k / (n + 1) below it, so these ends cover as stated even with few draws.
  const auto quantile = [&](double probability) {
    const double rank = std::clamp(probability * (count + 1) - 1, 0.0, count - 1);
    return std::lerp(draws[static_cast<std::size_t>(rank)], draws[static_cast<std::size_t>(std::ceil(rank))],
                     rank - std::floor(rank));
  };
  return {moments.mean, moments.sd * std::sqrt(count / (count - 1)), quantile((1 - level) / 2),
          quantile((1 + level) / 2)};
}

class Averages {
 public:
  Averages(const fs::path& run, const Options& options)
      : surface(run / "surface.nc"),
        periods(periods_for(surface.timeline, options)),
        draws(run, options.quantity, surface.shape()),
        adds_up(reads_of(read_config(run / "run.toml")) == models::Reads::deposition),
        options_(options) {
    names = {"mean", "sd", "lower", "upper", "covered"};
    if (!options.threshold) return;
    names.emplace_back("probability_above");
    // A week's mean says nothing of its days.
    if (surface.timeline[0].days() == 1)
      names.insert(names.end(), {"days_above", "days_above_lower", "days_above_upper"});
  }

  /// For each area, a value for each of `names`.
  [[nodiscard]] std::vector<std::vector<double>> over(const DateRange& period, const std::vector<Area>& areas,
                                                      Observer& observer) const {
    std::vector<Tally> tallies(areas.size(), {std::vector<double>(draws.count()), std::vector<double>(draws.count())});
    for (int step = 0; step < std::ssize(surface.timeline); ++step) {
      const DateRange& own = surface.timeline[step];
      const int days = std::min(own.last, period.last) - std::max(own.first, period.first) + 1;
      if (days <= 0) continue;
      step_of_phase(observer, "averaging", step, static_cast<double>(surface.timeline.size()));
      for (std::size_t draw = 0; draw < draws.count(); ++draw) {
        const std::vector<double> plane = draws.plane(step, draw);
        for (std::size_t k = 0; k < areas.size(); ++k)
          add(tallies[k], areas[k], plane, draw, days, adds_up ? 1.0 * days / own.days() : days);
      }
    }
    std::vector<std::vector<double>> results;
    results.reserve(areas.size());
    for (Tally& tally : tallies) results.push_back(results_of(std::move(tally), period));
    return results;
  }

  io::RunSurface surface;
  Timeline periods;
  JointDraws draws;
  bool adds_up;
  std::vector<std::string> names;

 private:
  void add(Tally& tally, const Area& area, const std::vector<double>& plane, std::size_t draw, int days,
           double factor) const {
    double sum = 0;
    double present = 0;
    double whole = 0;
    for (const auto& [cell, weight] : area.weights) {
      whole += weight;
      if (!std::isnan(plane[cell])) std::tie(sum, present) = std::pair(sum + weight * plane[cell], present + weight);
    }
    if (present == 0) return;
    tally.sums[draw] += factor * sum / present;
    tally.days_above[draw] += sum / present > options_.threshold.value_or(NAN) ? days : 0;
    if (draw == 0)
      std::tie(tally.days, tally.covered) =
          std::pair(tally.days + days, tally.covered + days * area.within_grid * present / whole);
  }

  [[nodiscard]] std::vector<double> results_of(Tally tally, const DateRange& period) const {
    std::vector<double> results(names.size(), NAN);
    results[4] = tally.covered / period.days();
    if (tally.days == 0 || tally.days < options_.completeness * period.days()) return results;
    for (double& sum : tally.sums) sum *= (adds_up ? period.days() : 1) / tally.days;
    std::ranges::copy(summary_of(tally.sums, options_.level), results.begin());
    if (options_.threshold)
      results[5] = static_cast<double>(
                       std::ranges::count_if(tally.sums, [&](double value) { return value > *options_.threshold; })) /
                   static_cast<double>(draws.count());
    if (names.size() > 6) {
      const auto [mean, sd, lower, upper] = summary_of(tally.days_above, options_.level);
      std::ranges::copy(std::array{mean, std::floor(lower), std::ceil(upper)}, results.begin() + 6);
    }
    return results;
  }

  const Options& options_;
};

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
      rows[k].end_row();
    }
  }
  io::CsvWriter header;
  header.text("region").text("start").text("end");
  for (const std::string& name : averages.names) header.text(name);
  if (!options.population.empty()) header.text("population");
  header.end_row();
  std::string text = header.str();
  for (const io::CsvWriter& row : rows) text += row.str();
  io::write_output_file(options.out, text);
}

void write_maps(const Averages& averages, const std::vector<double>& people, const Options& options,
                Observer& observer) {
  if (options.out == "-" || options.out.extension() == ".csv")
    refuse(
        "Without --regions the results are maps, in NetCDF. Give --out a name such as exposure.nc, or give --regions.");
  const std::size_t count = averages.surface.shape().plane();
  require_memory(static_cast<double>(count) * (16.0 * static_cast<double>(averages.draws.count()) + 400),
                 available_memory(), "Averaging these draws", "this machine");
  std::vector<Area> cells(count);
  for (std::size_t cell = 0; cell < count; ++cell) cells[cell].weights = {{static_cast<int>(cell), 1}};
  const std::string of = averages.adds_up ? " the period's total" : " the period's mean";
  const std::string& units = averages.surface.units;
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
  io::MapWriter file(staging, options.out, averages.surface.geometry, averages.periods, variables,
                     {{"title", "Exposure"},
                      {"interval_level", fmt::format("{}", options.level)},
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
  check_options(options);
  require_finished_run(run);
  io::check_output_file(options.out, options.overwrite);
  if (!std::filesystem::exists(run / "surface.nc"))
    refuse("{} was fitted without a grid, so it has no surface to average. Fit again with --grid.", run.string());
  const Averages averages(run, options);
  const Geometry& geometry = averages.surface.geometry;
  const std::vector<double> weights =
      options.population.empty() ? cell_areas(geometry) : read_population(options, geometry, observer);
  if (!options.regions.empty()) {
    write_table(averages, read_areas(options, geometry, weights, observer), options, observer);
  } else if (!options.population.empty() && (options.out == "-" || options.out.extension() == ".csv")) {
    Area whole{"all"};
    for (int cell = 0; cell < std::ssize(weights); ++cell) whole.weights.emplace_back(cell, weights[cell]);
    write_table(averages, {whole}, options, observer);
  } else {
    write_maps(averages, weights, options, observer);
  }
  if (options.threshold && averages.surface.timeline[0].days() > 1)
    observer.note("The run's steps are longer than a day, so the days above the threshold cannot be counted.");
  observer.note(fmt::format("From {}, so a standard deviation is good to about {:.0f}%.",
                            count_of(averages.draws.count(), "joint draw"),
                            100 / std::sqrt(2.0 * static_cast<double>(averages.draws.count()))));
}
