#include "workflow/predict/answers.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/text.hpp"
#include "workflow/averages/periods.hpp"

namespace aerofuse::workflow {
namespace {

bool cuts_dates(const Options& options) {
  return !(options.period.empty() && options.from.empty() && options.to.empty());
}

/// In a table that has dates, a row without one is more likely a slip than a wish for the whole run.
bool takes_periods(const Questions& questions, const Wanted& row, const Options& options) {
  return !row.dates && (!questions.has_dates || !options.period.empty());
}

void refuse_overlaps(std::vector<Stay> stays, const std::string& group, const Options& options) {
  std::ranges::sort(stays, {}, [](const Stay& stay) { return stay.dates.first; });
  const auto clash =
      std::ranges::adjacent_find(stays, [](const Stay& a, const Stay& b) { return b.dates.first <= a.dates.last; });
  if (clash != stays.end())
    refuse("--statistic {} needs one value a day, and {} has two rows for {}. Mend their dates.", options.statistic,
           quoted_text(group), format_day(clash[1].dates.first));
}

}  // namespace

Answers::Answers(const Questions& questions, const Timeline& steps, const Options& options, Observer& observer) {
  Timeline periods = periods_for(steps, options);
  if (options.period.empty()) periods = {{periods[0].first, periods.back().last}};
  const auto undated = static_cast<std::size_t>(
      std::ranges::count_if(questions.rows, [&](const Wanted& row) { return takes_periods(questions, row, options); }));
  require_memory(100 * static_cast<double>(undated * periods.size()), available_memory(),
                 "A row for each place and period", "this machine");
  has_own_dates = undated > 0 || !options.by.empty();
  if (!options.by.empty()) {
    add_groups(questions, periods, options);
    return;
  }
  if (cuts_dates(options) && undated == 0)
    refuse(
        "--period, --from and --to are for rows with no date, and these have dates. Leave the flag out, or add --by.");
  if (cuts_dates(options) && undated < questions.rows.size())
    observer.warn(fmt::format("Taken at their own dates, whatever --period says: {}.",
                              count_of(questions.rows.size() - undated, "row")));
  for (std::uint32_t index = 0; index < questions.rows.size(); ++index) {
    const Wanted& row = questions.rows[index];
    if (takes_periods(questions, row, options)) {
      for (const DateRange& period : periods) add(index, std::array{Stay{index, period}});
    } else {
      row.dates ? add(index, std::array{Stay{index, *row.dates}}) : add(index, {});
    }
  }
}

void Answers::add(std::size_t row, std::span<const Stay> stays) {
  rows_.push_back(static_cast<std::uint32_t>(row));
  stays_.insert(stays_.end(), stays.begin(), stays.end());
  starts_.push_back(stays_.size());
}

void Answers::add_groups(const Questions& questions, const Timeline& periods, const Options& options) {
  std::map<std::string_view, std::size_t> numbers;
  std::vector<std::vector<Stay>> groups;
  for (std::uint32_t index = 0; index < questions.rows.size(); ++index) {
    const Wanted& row = questions.rows[index];
    if (!row.dates && !takes_periods(questions, row, options))
      refuse("A row of {} has no date, so its weight is not known. Give it one.", quoted_text(row.group));
    const std::size_t number = numbers.try_emplace(row.group, groups.size()).first->second;
    groups.resize(numbers.size());
    groups[number].push_back({index, row.dates.value_or(DateRange{periods[0].first, periods.back().last})});
  }
  const bool is_mean = Statistic(options.statistic).is_mean();
  for (const std::vector<Stay>& group : groups) {
    if (!is_mean) refuse_overlaps(group, questions.rows[group[0].row].group, options);
    const std::size_t before = size();
    for (const DateRange& period : cuts_dates(options) ? std::span(periods) : std::span<const DateRange>()) {
      std::vector<Stay> within;
      for (const auto& [row, dates] : group) {
        const DateRange shared{std::max(dates.first, period.first), std::min(dates.last, period.last)};
        if (shared.days() > 0) within.push_back({row, shared});
      }
      if (!within.empty()) add(group[0].row, within);
    }
    // One that has no day in any period still gets a row.
    if (size() == before) add(group[0].row, cuts_dates(options) ? std::span<const Stay>() : group);
  }
}

std::optional<DateRange> Answers::span(std::size_t answer) const {
  std::optional<DateRange> whole;

  for (const auto& [row, dates] : stays(answer))
    whole = whole ? DateRange{std::min(whole->first, dates.first), std::max(whole->last, dates.last)} : dates;
  return whole;
}

}  // namespace aerofuse::workflow
