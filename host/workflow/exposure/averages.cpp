#include "workflow/exposure/averages.hpp"

#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/tables/dates.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse::workflow {
namespace {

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

}  // namespace

/// One area in one period, draw by draw.
struct Averages::Tally {
  std::vector<double> sums;
  std::vector<double> days_above;
  double days = 0;     ///< with a value
  double covered = 0;  ///< the weight that had one, added over the days
};

std::vector<Area> each_cell(std::size_t cells, int draws) {
  require_memory(static_cast<double>(cells) * (16.0 * draws + 400), available_memory(), "Averaging these draws",
                 "this machine");
  std::vector<Area> areas(cells);
  for (std::size_t cell = 0; cell < cells; ++cell) areas[cell].weights = {{static_cast<int>(cell), 1}};
  return areas;
}

Averages::Averages(const io::RunStore& run, const Options& options)
    : threshold(options.threshold), completeness_(options.completeness) {
  if (!run.has(io::surface_name))
    refuse("{} was fitted without a grid, so it has no surface to average. Fit again with --grid.", run.name_of());
  const Options fitted = options_of_run(run, options);
  adds_up = models::model_type(fitted.model).adds_up;
  level = fitted.level;
  surface = run.maps(io::surface_name);
  periods = periods_for(surface->timeline, options);
  open_draws(run, options.quantity);
  if (!threshold) return;
  names.emplace_back("probability_above");
  // A week's mean says nothing of its days.
  if (surface->timeline[0].days() == 1)
    names.insert(names.end(), {"days_above", "days_above_lower", "days_above_upper"});
}

void Averages::open_draws(const io::RunStore& run, const std::string& quantity) {
  if (!run.has(io::draws_name))
    refuse("{} has no draws.nc, and averages need joint draws. Fit a model on a grid with --save-draws 100.",
           run.name_of());
  draws_ = run.maps(io::draws_name);
  variable_ = quantity.empty() || quantity == "total" ? "concentration" : quantity + "_concentration";
  const std::string file = run.name_of(io::draws_name);
  std::vector<std::string> known{"total"};
  for (const std::string& name : draws_->variables) {
    if (name.ends_with("_concentration")) known.push_back(name.substr(0, name.rfind('_')));
  }
  if (std::ranges::count(draws_->variables, variable_) == 0)
    refuse("{} has no draws of {}. It has: {}.", file, quoted_text(quantity), list_of(known));
  if (draws_->shape.days != surface->shape.days || draws_->shape.plane() != surface->shape.plane())
    refuse("{} does not belong with the surface.nc beside it. Fit again with --overwrite.", file);
  if (draw_count() < 2) refuse("{} has one draw, which gives no uncertainty. Fit again with --save-draws 100.", file);
}

std::vector<std::vector<double>> Averages::over(const DateRange& period, const std::vector<Area>& areas,
                                                Observer& observer) const {
  std::vector<Tally> tallies(areas.size(), {std::vector<double>(draw_count()), std::vector<double>(draw_count())});
  std::vector<float> plane(surface->shape.plane());
  for (int step = 0; step < surface->shape.days; ++step) {
    const DateRange& own = surface->timeline[step];
    const int days = std::min(own.last, period.last) - std::max(own.first, period.first) + 1;
    if (days <= 0) continue;
    step_of_phase(observer, "averaging", step, surface->shape.days);
    for (int draw = 0; draw < draw_count(); ++draw) {
      draws_->read(variable_, step, draw, plane);
      for (std::size_t k = 0; k < areas.size(); ++k)
        add(tallies[k], areas[k], plane, draw, days, adds_up ? 1.0 * days / own.days() : days);
    }
  }
  std::vector<std::vector<double>> results;
  results.reserve(areas.size());
  for (Tally& tally : tallies) results.push_back(results_of(std::move(tally), period));
  return results;
}

void Averages::tell_limits(Observer& observer) const {
  if (threshold && surface->timeline[0].days() > 1)
    observer.note("The run's steps are longer than a day, so the days above the threshold cannot be counted.");
  observer.note(fmt::format("From {}, so a standard deviation is good to about {:.0f}%.",
                            count_of(draw_count(), "joint draw"), 100 / std::sqrt(2.0 * draw_count())));
}

void Averages::add(Tally& tally, const Area& area, const std::vector<float>& plane, int draw, int days,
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
  tally.days_above[draw] += sum / present > threshold.value_or(NAN) ? days : 0;
  if (draw == 0)
    std::tie(tally.days, tally.covered) =
        std::pair(tally.days + days, tally.covered + days * area.within_grid * present / whole);
}

std::vector<double> Averages::results_of(Tally tally, const DateRange& period) const {
  std::vector<double> results(names.size(), NAN);
  results[4] = tally.covered / period.days();
  if (tally.days == 0 || tally.days < completeness_ * period.days()) return results;
  for (double& sum : tally.sums) sum *= (adds_up ? period.days() : 1) / tally.days;
  std::ranges::copy(summary_of(tally.sums, level), results.begin());
  if (threshold)
    results[5] =
        static_cast<double>(std::ranges::count_if(tally.sums, [&](double value) { return value > *threshold; })) /
        static_cast<double>(draw_count());
  if (names.size() > 6) {
    const auto [mean, sd, lower, upper] = summary_of(tally.days_above, level);
    std::ranges::copy(std::array{mean, std::floor(lower), std::ceil(upper)}, results.begin() + 6);
  }
  return results;
}

}  // namespace aerofuse::workflow
