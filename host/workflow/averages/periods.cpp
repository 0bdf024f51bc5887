#include "workflow/averages/periods.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/tables/dates.hpp"

namespace aerofuse::workflow {
namespace {

DateRange dates_asked(DateRange otherwise, const Options& options) {
  return {options.from.empty() ? otherwise.first : io::parse_flag_date(options.from, "--from"),
          options.to.empty() ? otherwise.last : io::parse_flag_date(options.to, "--to")};
}

}  // namespace

Timeline periods_for(const Timeline& steps, const Options& options) {
  const DateRange whole{steps.front().first, steps.back().last};
  const auto [from, to] = dates_asked(whole, options);
  const DateRange span{std::max(from, whole.first), std::min(to, whole.last)};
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

Timeline periods_as_asked(const Timeline& steps, const Options& options) {
  const Timeline cut = periods_for(steps, options);
  const DateRange asked = dates_asked({cut.front().first, cut.back().last}, options);
  check_span(asked, "--from and --to");
  if (options.period.empty()) return {asked};
  Timeline periods = make_timeline(asked, options.period);
  for (DateRange& period : periods) period = {std::max(period.first, asked.first), std::min(period.last, asked.last)};
  std::erase_if(periods, [&](const DateRange& period) {
    return !period.overlaps({cut.front().first, cut.back().last});
  });
  return periods;
}

void warn_of_dates_beyond(const Timeline& steps, const Options& options, std::string_view outcome, Observer& observer) {
  const DateRange whole{steps.front().first, steps.back().last};
  if (const DateRange asked = dates_asked(whole, options); asked.first < whole.first || asked.last > whole.last)
    observer.warn(fmt::format("--from and --to ask for {}, and the run covers only {}. {}", format_period(asked),
                              format_period(whole), outcome));
}

}  // namespace aerofuse::workflow
