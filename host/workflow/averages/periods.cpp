#include "workflow/averages/periods.hpp"

#include <algorithm>
#include <cmath>
#include <map>

#include "core/error.hpp"
#include "core/text.hpp"
#include "data/units.hpp"
#include "io/tables/dates.hpp"

namespace aerofuse::workflow {
namespace {

/// Sections 50.20 and 50.19, in the forms of appendices N and U.
constexpr std::array standards{Standard{"pm25-annual", "annual PM2.5 standard", "mean", "quarter", 9.0, "ug m-3"},
                               Standard{"pm25-24h", "24-hour PM2.5 standard", "p98", "year", 35, "ug m-3"},
                               Standard{"ozone", "8-hour ozone standard", "high4", "year", 70, "ppb"}};

int days_in(const Timeline& parts) { return parts.back().last - parts[0].first + 1; }

}  // namespace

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

const Standard& Standard::named(const std::string& name) {
  const auto* found = std::ranges::find(standards, name, &Standard::name);
  if (found == standards.end()) fail("there is no standard {}", name);
  return *found;
}

Window Standard::window(const Timeline& steps, Options options, Observer& observer) const {
  if (!options.period.empty() || !options.statistic.empty())
    refuse("--standard has a statistic and periods of its own. Leave out --statistic and --period.");
  options.period = within;
  std::map<int, Timeline> years;
  for (const DateRange& part : periods_for(steps, options)) years[to_date(part.first).year].push_back(part);
  int fullest = 0;
  for (const auto& [year, parts] : years) fullest = std::max(fullest, days_in(parts));
  std::erase_if(years, [&](const auto& year) { return 4 * days_in(year.second) < 3 * fullest; });
  while (years.size() > 3) years.erase(years.begin());
  Window window{{years.begin()->second[0].first, years.rbegin()->second.back().last}};
  for (auto& [year, parts] : years) {
    // A few days of a quarter do not stand for it.
    const int longest = std::ranges::max(parts, {}, &DateRange::days).days();
    std::erase_if(parts, [&](const DateRange& part) { return 4 * part.days() < longest; });
    for (const DateRange& part : parts)
      window.parts.emplace_back(part, 1 / static_cast<double>(years.size() * parts.size()));
  }
  observer.note(
      fmt::format("These are estimates in the form of the {}, from {}. They are not regulatory design values.", title,
                  format_period(window.whole)));
  if (years.size() < 3 || fullest < 274)
    observer.warn(fmt::format("The standard is of three whole years, and this is from {}{}.",
                              count_of(years.size(), "year"),
                              fullest < 365 ? ", with at most " + count_of(fullest, "day") + " in a year" : ""));
  return window;
}

double Standard::level_in(const std::string& run_units, double typical, Observer& observer) const {
  std::string taken = run_units;
  if (taken.empty()) {
    taken = units == "ppb" && typical < 1 ? "ppm" : units;
    observer.warn(fmt::format(
        "The run has no units, so they are taken to be {}. If not, give the level with --threshold.", taken));
  }
  const auto factor = unit_factor(units, taken);
  if (!factor)
    refuse("The {} is in {}, and the run is in {}. If it is of that pollutant, give the level with --threshold.", title,
           units, quoted_text(taken));
  // To the digits that it is stated in.
  return to_number(fmt::format("{:.6g}", level * *factor)).value_or(NAN);
}

}  // namespace aerofuse::workflow
