// When a CF variable's steps are: chapters 4.4, 5.7, 7.1 and 7.4 of the conventions.

#include <cmath>
#include <map>
#include <numeric>

#include "core/error.hpp"
#include "core/text.hpp"
#include "data/units.hpp"
#include "io/grids/cf.hpp"
#include "io/grids/cf_time.hpp"
#include "io/tables/dates.hpp"

namespace aerofuse::io::cf {
namespace {

/// CAMS has the units "hours", and the origin in a long_name such as "ANALYSIS time from 20250701".
std::string time_units(const NcReader& file, const NcVariable& time) {
  std::string units = lower(file.text(time, "units"));
  const std::string description = file.text(time, "long_name");
  const std::size_t from = description.find("time from ");
  return mentions(units, " since ") || from == std::string::npos ? units
                                                                 : units + " since " + description.substr(from + 10);
}

/// Without the one along which text runs.
std::span<const NcDimension> dimensions_of(const NcVariable& time) {
  return std::span(time.dimensions).first(time.dimensions.size() - (time.type == NC_CHAR ? 1 : 0));
}

bool is_forecast_start(const NcReader& file, const NcVariable& time) {
  return file.text(time, "standard_name") == "forecast_reference_time" ||
         is_one_of(lower(time.leaf()), "forecast_reference_time reftime reference_time init_time");
}

/// WRF's Times. Empty for the zeros of a file that holds for all time.
std::vector<Step> steps_in_text(const NcReader& file, const NcVariable& time) {
  std::string characters = file.read_characters(time);
  if (time.dimensions[0].size == 1 && characters.starts_with("0000-00-00")) return {};
  std::vector<Step> steps;
  for (std::size_t step = 0, width = time.dimensions[1].size; step < time.dimensions[0].size; ++step) {
    const std::string text = characters.substr(step * width, width);
    const WrittenDate date = parse_date(text);
    if (!date.month_first)
      refuse("{}: Times holds {}, which is not a date. The file may be damaged or unfinished.", file.name(),
             quoted_text(text));
    steps.push_back({*date.month_first * seconds_per_day + date.seconds});
  }
  return steps;
}

/// Bounds that give a period's first and last days, as 1 and 31 January, are made to take in both.
void close_last_days(std::vector<Step>& steps) {
  for (std::size_t i = 0; i < steps.size(); ++i) {
    Step& step = steps[i];
    const Day first = day_of(step.start + step.zone);
    const Day after = day_of(step.start + step.zone + step.length) + 1;
    const bool meets_next = i + 1 < steps.size() && steps[i + 1].start == step.start + step.length;
    if (step.bounded && !meets_next && after - first >= 28 && to_date(first).day == 1 && to_date(after).day == 1)
      step = {first * seconds_per_day - step.zone, (after - first) * seconds_per_day, true, step.zone};
  }
}

/// HARP has datetime_start and datetime_stop.
const NcVariable* other_end(const NcReader& file, const NcVariable& time, std::string_view own, const char* other) {
  if (!time.name.ends_with(own)) return nullptr;
  const NcVariable* found = file.find(time.name.substr(0, time.name.size() - own.size()) + other);
  return found != nullptr && found->numeric() && file.text(*found, "units") == file.text(time, "units") ? found
                                                                                                        : nullptr;
}

std::vector<double> edges_of(const NcReader& file, const NcVariable& time, const std::vector<double>& values) {
  if (const NcVariable* bounds = file.find_from(time, file.text(time, "bounds"))) return file.read(*bounds);
  const NcVariable* stop = other_end(file, time, "_start", "_stop");
  const std::vector<double> ends = stop != nullptr ? file.read(*stop) : std::vector<double>();
  std::vector<double> edges;
  for (std::size_t i = 0; i < ends.size() && ends.size() == values.size(); ++i)
    edges.insert(edges.end(), {values[i], ends[i]});
  return edges;
}

std::vector<Step> steps_in(const NcReader& file, const NcVariable& time) {
  if (time.type == NC_CHAR) return steps_in_text(file, time);
  if (!file.text(time, "climatology").empty()) {
    refuse(
        "{}: {} is a climatology, whose steps each stand for many years. Give the steps real dates with --grid-start, "
        "or drop the time "
        "axis.",
        file.name(), quoted_text(time.name));
  }
  const std::vector<double> values = unpacked(file, time, file.read(time));
  const std::vector<double> edges = edges_of(file, time, values);
  return in_file(file.name(), [&] {
    const CfTime instant(time_units(file, time), file.text(time, "calendar"), true);
    std::vector<Step> steps;
    for (std::size_t i = 0; i < values.size(); ++i) {
      const bool bounded = edges.size() == 2 * values.size() && edges[2 * i + 1] > edges[2 * i];
      const Instant start = instant(bounded ? edges[2 * i] : values[i]);
      steps.push_back({start, bounded ? instant.length(edges[2 * i], edges[2 * i + 1]) : 0, bounded, instant.zone()});
      if (!instant.has_thirty_day_months()) continue;
      const std::size_t next = i > 0 ? i - 1 : values.size() > 1 ? 1 : 0;
      if (instant.days_in(bounded ? edges[2 * i + 1] - edges[2 * i] : std::abs(values[i] - values[next])) < 29.9)
        refuse(
            "its calendar, '360_day', has days that no monitor does. Take monthly means of it, or convert it to the "
            "standard calendar");
    }
    close_last_days(steps);
    return steps;
  });
}

class Clock {
 public:
  Clock(const NcReader& file, const NcVariable& variable, std::array<int, 2> on_map)
      : file_(file), variable_(variable), on_map_(on_map) {}

  Times times() {
    const NcVariable* time = best_time();
    if (time == nullptr) return {};
    const std::vector<Step> stamps = steps_in(file_, *time);
    const NcVariable* lead = lead_time();
    const bool adds_lead = lead != nullptr && is_forecast_start(file_, *time);
    std::size_t count = add_places(*time);
    if (adds_lead) count = add_places(*lead);
    check_grid_size(file_.name(), count, 1, 1);
    if (stamps.empty()) return {};
    if (lead != nullptr &&
        !std::ranges::all_of(lead->dimensions, [&](const NcDimension& along) { return is_of_time(along); }))
      lead = nullptr;
    const std::vector<double> leads = lead != nullptr ? seconds_in(*lead) : std::vector<double>();
    // CAM's means begin with the first state, whose bounds have no length.
    const bool of_means = std::ranges::any_of(stamps, &Step::bounded);
    std::map<Instant, std::pair<double, std::size_t>> shortest;
    for (std::size_t flat = 0; flat < count; ++flat) {
      std::vector<std::size_t> index(times_.places.size());
      for (std::size_t k = index.size(), left = flat; k-- > 0; left /= size_at(k)) index[k] = left % size_at(k);
      Step step = stamps[offset_in(*time, index)];
      if (of_means && !step.bounded) continue;
      std::size_t slot = times_.steps.size();
      if (lead != nullptr) {
        const double ahead = leads[offset_in(*lead, index)];
        if (adds_lead) step.start += std::llround(ahead);
        auto& [known, own_slot] = shortest.try_emplace(step.start, ahead, slot).first->second;
        if (ahead > known) continue;
        known = ahead;
        slot = own_slot;
      }
      times_.steps.resize(std::max(times_.steps.size(), slot + 1));
      times_.indices.resize(times_.steps.size());
      times_.steps[slot] = step;
      times_.indices[slot] = std::move(index);
    }
    times_.notes.push_back("times from " + time->name + (adds_lead ? " and " + lead->name : ""));
    if (lead != nullptr && times_.steps.size() < count) times_.notes.emplace_back("the shortest forecast of each time");
    return times_;
  }

  /// Along the dimension that is named as time is, or else the first that is long and off the map.
  Times undated() {
    const auto& all = variable_.dimensions;
    auto along =
        std::ranges::find_if(all, [&](const NcDimension& one) { return is_off_the_map(one) && is_named_as_time(one); });
    if (along == all.end())
      along = std::ranges::find_if(all, [&](const NcDimension& one) { return is_off_the_map(one) && one.size > 1; });
    if (along == all.end()) return {};
    check_grid_size(file_.name(), along->size, 1, 1);
    times_.places = {static_cast<int>(along - all.begin())};
    for (std::size_t index = 0; index < along->size; ++index) times_.indices.push_back({index});
    return times_;
  }

 private:
  static bool is_named_as_time(const NcDimension& dimension) {
    return is_one_of(lower(dimension.name), "time t tstep valid_time date day");
  }

  [[nodiscard]] bool is_off_the_map(const NcDimension& dimension) const {
    const int place = place_of(variable_, dimension.id);
    return place >= 0 && std::ranges::count(on_map_, place) == 0;
  }

  [[nodiscard]] bool is_of_time(const NcDimension& dimension) const {
    return std::ranges::count(times_.places, place_of(variable_, dimension.id)) > 0;
  }

  [[nodiscard]] std::size_t size_at(std::size_t k) const { return variable_.dimensions[times_.places[k]].size; }

  /// Higher is likelier to be when the values hold. Negative if it is no time of this variable's.
  [[nodiscard]] int rank_of(const NcVariable& time) const {
    const bool text = time.leaf() == "Times" && time.type == NC_CHAR && time.dimensions.size() == 2;
    const std::string units = time.numeric() ? time_units(file_, time) : "";
    if (other_end(file_, time, "_stop", "_start") != nullptr) return -1;
    if (!text && !mentions(units, " since ") && !mentions(units, " as %y")) return -1;
    const std::span<const NcDimension> along = dimensions_of(time);
    if (!std::ranges::all_of(along, [&](const NcDimension& dimension) { return is_off_the_map(dimension); })) return -1;
    const bool named = names_as_coordinate(file_, variable_, time);
    const bool usual = is_one_of(lower(time.leaf()), "time valid_time") || file_.text(time, "standard_name") == "time";
    if (along.empty() && !named && !usual) return -1;
    const auto long_dimensions =
        std::ranges::count_if(along, [](const NcDimension& dimension) { return dimension.size > 1; });
    int rank = static_cast<int>(named || usual) + 1;
    if (along.size() == 1 && time.leaf() == along[0].name) rank = 3;
    if (text || lower(time.leaf()) == "valid_time" || other_end(file_, time, "_start", "_stop") != nullptr) rank = 4;
    return 5 * static_cast<int>(long_dimensions) + (is_forecast_start(file_, time) ? 0 : rank);
  }

  [[nodiscard]] const NcVariable* best_time() const {
    std::multimap<int, const NcVariable*, std::greater<>> ranked;
    for (const NcVariable& time : file_.variables()) {
      if (const int rank = rank_of(time); rank >= 0) ranked.emplace(rank, &time);
    }
    const NcVariable* best = ranked.empty() ? nullptr : ranked.begin()->second;
    for (const NcDimension& dimension : variable_.dimensions) {
      const bool dated = best != nullptr && (place_of(*best, dimension.id) >= 0 || dimension.size == 1);
      if (!dated && is_off_the_map(dimension) && is_named_as_time(dimension)) {
        refuse(
            "{}: the dimension {} has no dates. Give it a variable with units such as 'hours since 2004-06-01 00:00', "
            "or give --grid-start DATE.",
            file_.name(), quoted_text(dimension.name));
      }
    }
    for (const auto& [rank, other] : ranked) {
      if (other != best && rank == ranked.begin()->first &&
          !std::ranges::equal(steps_in(file_, *best), steps_in(file_, *other), {}, &Step::start, &Step::start)) {
        refuse(
            "{}: {} and {} differ, and either could date {}. Remove the wrong one, or name the right one valid_time.",
            file_.name(), quoted_text(best->name), quoted_text(other->name), quoted_text(variable_.name));
      }
    }
    return best;
  }

  [[nodiscard]] const NcVariable* lead_time() const {
    for (const NcVariable& lead : file_.variables()) {
      const bool is_lead = file_.text(lead, "standard_name") == "forecast_period" ||
                           is_one_of(lower(lead.leaf()), "forecast_period step leadtime lead_time");
      if (is_lead && lead.numeric() && unit_factor(file_.text(lead, "units"), "s") &&
          std::ranges::all_of(lead.dimensions, [&](const NcDimension& dimension) { return is_off_the_map(dimension); }))
        return &lead;
    }
    return nullptr;
  }

  [[nodiscard]] std::vector<double> seconds_in(const NcVariable& lead) const {
    std::vector<double> values = unpacked(file_, lead, file_.read(lead));
    const double unit = unit_factor(file_.text(lead, "units"), "s").value_or(1);
    for (double& value : values) {
      value *= unit;
      if (!(std::abs(value) < 1e10))
        refuse("{}: {} holds no lead time. The file may be damaged.", file_.name(), quoted_text(lead.name));
    }
    return values;
  }

  /// Returns the count of steps so far.
  std::size_t add_places(const NcVariable& time) {
    for (const NcDimension& dimension : dimensions_of(time)) {
      if (!is_of_time(dimension)) times_.places.push_back(place_of(variable_, dimension.id));
    }
    std::size_t count = 1;
    for (std::size_t k = 0; k < times_.places.size(); ++k) count *= size_at(k);
    return count;
  }

  [[nodiscard]] std::size_t offset_in(const NcVariable& time, const std::vector<std::size_t>& index) const {
    std::size_t offset = 0;
    for (const NcDimension& dimension : dimensions_of(time)) {
      offset = offset * dimension.size +
               index[std::ranges::find(times_.places, place_of(variable_, dimension.id)) - times_.places.begin()];
    }
    return offset;
  }

  const NcReader& file_;
  const NcVariable& variable_;
  std::array<int, 2> on_map_;
  Times times_;
};

}  // namespace

Times times_of(const NcReader& file, const NcVariable& variable, std::array<int, 2> on_map, bool undated) {
  Clock clock(file, variable, on_map);
  return undated ? clock.undated() : clock.times();
}

}  // namespace aerofuse::io::cf
