#include "workflow/averages/monitoring.hpp"

#include <set>

#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/text.hpp"
#include "data/pollutants.hpp"
#include "io/tables/columns.hpp"
#include "spatial/strays.hpp"

namespace aerofuse::workflow {

std::string describe_few_places(std::size_t places) {
  if (places == 0 || places >= 4) return {};
  return fmt::format(
      "The readings are from only {}, which cannot show how the concentration varies from place to place. Elsewhere, "
      "the estimates rest on the priors, and their intervals may be too narrow.",
      count_of(places, "place"));
}

Monitoring::Monitoring(const io::RunStore& run, const Timeline& steps) {
  constexpr int longest_between_samples = 5;
  read_record(run);
  if (!run.has("readings.csv")) return;
  io::Table table(run.name_of("readings.csv"), run.text("readings.csv"), [](const auto&) { return true; });
  const io::ColumnFinder find(table, {});
  const std::array columns{find.exactly("lon"), find.exactly("lat"), find.exactly("date")};
  const int end = static_cast<int>(std::ranges::find(table.header(), "end") - table.header().begin());
  io::FieldReader fields(table, {.date_order = "mdy", .decimal = "point"}, {}, {});
  std::set<LonLat> places;
  std::set<std::pair<Day, Day>> periods;
  while (table.next()) {
    places.insert({fields.number(columns[0]), fields.number(columns[1])});
    const Day first = fields.written(columns[2]).month_first.value_or(0);
    periods.emplace(first, end < std::ssize(table.header()) ? fields.written(end).month_first.value_or(first) : first);
  }
  data::Exclusions monitored;
  for (const auto& [first, last] : periods) {
    monitored.add("", {first, last});
    if (const int step = step_of(steps, (first + last) / 2); step >= 0) monitored.add("", steps[step]);
  }
  gaps = monitored.left_of({steps.front().first, steps.back().last});
  std::erase_if(gaps, [](const DateRange& gap) { return gap.days() <= longest_between_samples; });
  if (places.empty()) return;
  std::ranges::transform(places, std::back_inserter(places_), spatial::to_point);
  search_.emplace(places_);
  reach_km = spatial::reach_of_network({places.begin(), places.end()});
  if (std::string few = describe_few_places(places.size()); !few.empty()) warnings_.push_back(std::move(few));
}

void Monitoring::read_record(const io::RunStore& run) {
  const std::string record = run.text(io::record_name);
  const std::string name = run.name_of(io::record_name);
  if (config::recorded_number(record, name, "converged") == 0)
    warnings_.push_back(fmt::format(
        "NOT CONVERGED: {} had not converged, so do not rely on these results yet. Its report says how to go on.",
        run.folder().empty() ? "the run" : run.name_of()));
  for (const std::string& warning : config::recorded_texts(record, name, "warnings")) {
    if (warning.starts_with("The borrowed parameters")) warnings_.push_back(warning);
  }
  // A run that has no record of these may have been told them.
  Options flags;
  config::apply_config(flags, record, name, run.folder());
  pollutant = data::pollutant_in(flags.pollutant);
  for (const std::string& text : config::recorded_texts(record, name, "pollutant")) pollutant = text;
  for (const std::string& text : config::recorded_texts(record, name, "daily")) flags.daily = text;
  if (!flags.daily.empty()) daily = data::daily_named(flags.daily, data::Daily::mean);
}

double Monitoring::nearest_km(LonLat place) const {
  constexpr double diameter = 2 * 6371;
  if (!search_) return NAN;
  const spatial::Point point = spatial::to_point(place);
  const double chord = spatial::distance(point, places_[search_->nearest(point, 1)[0].index]);
  return diameter * std::asin(std::min(chord / diameter, 1.0));
}

void Monitoring::warn_of_fit(Observer& observer) const {
  for (const std::string& warning : warnings_) observer.warn(warning);
}

void Monitoring::warn_of_gaps(DateRange dates, std::string_view outcome, Observer& observer) const {
  std::vector<std::string> spells;
  std::size_t days = 0;
  for (const DateRange& gap : gaps) {
    const DateRange shared{std::max(gap.first, dates.first), std::min(gap.last, dates.last)};
    if (shared.days() <= 0) continue;
    spells.push_back(format_period(shared));
    days += shared.days();
  }
  if (days > 0)
    observer.warn(
        fmt::format("No site has any reading on {} ({}). {}", count_of(days, "day"), list_of(spells, 4), outcome));
}

}  // namespace aerofuse::workflow
