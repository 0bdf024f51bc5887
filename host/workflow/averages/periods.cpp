#include "workflow/averages/periods.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/text.hpp"
#include "io/tables/dates.hpp"

namespace aerofuse::workflow {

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

}  // namespace aerofuse::workflow
