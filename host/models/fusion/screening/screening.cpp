#include "models/fusion/screening/screening.hpp"

#include <fmt/core.h>

#include <set>

#include "core/quantile.hpp"
#include "core/text.hpp"
#include "models/fusion/screening/spells.hpp"
#include "spatial/strays.hpp"

namespace aerofuse::models::fusion {
namespace {

std::string multiple(double value, double expected) {
  if (value <= 0 || expected <= 0) return value > expected ? "far above" : "far below";
  const double ratio = value / expected;
  return ratio < 1 ? fmt::format("about {:.2g}% of", 100 * ratio)
                   : fmt::format("about {:.{}f} times", ratio, ratio < 10 ? 1 : 0);
}

std::string describe_fault(const Fault& fault, const Judgement& of, const std::string& twin) {
  const std::string against = multiple(of.value, of.expected) + " what the other readings lead one to expect";
  switch (fault.kind) {
    case Fault::Kind::stuck:
      return fmt::format("It is stuck: {} in a row are {:g}.", count_of(std::lround(fault.size), "reading"), of.value);
    case Fault::Kind::flat:
      return fmt::format("It hardly moves: its readings vary {:.2g}% as much as its neighbours' do.", 100 * fault.size);
    case Fault::Kind::twin:
      return fmt::format("It disagrees with {}, which stands beside it and is more like their neighbours. It reads {}.",
                         twin, against);
    case Fault::Kind::level:
      return fmt::format("The whole site reads {}. Unless its air was so, check its units and its calibration.",
                         against);
    case Fault::Kind::erratic:
      return fmt::format(
          "It does not follow its neighbours: its errors are {:.1f} times as wide as theirs. Unless its air was so, "
          "check its dates and its "
          "coordinates.",
          fault.size);
    case Fault::Kind::run:
      return fmt::format("It is {}, as are {} in a row.", against, count_of(std::lround(fault.size), "reading"));
    case Fault::Kind::spike:
      return fmt::format("It is {}, and nothing nearby bears it out.", against);
    default:
      return {};
  }
}

/// `take` has each suspect reading's place among the readings, and no departure if it is to have no weight.
void record(const Instruments& all, const Faults& faults, const std::vector<RowError>& errors,
            const ScreeningTask& task, const std::function<void(int, Departure)>& take,
            std::vector<Judgement>& judgements) {
  std::vector<Departure> departures(errors.size());
  std::vector<double> weights(errors.size());
  for (int site = 0; site < all.count(); ++site) {
    const std::vector<Spell> spells = spells_of(all, faults, site);
    if (spells.empty()) continue;
    const Fault& of_site = faults.of_sites[site];
    const auto expected = [&](int row) { return of_site ? errors[row].expected : errors[row].at_own_level; };
    for (const Spell& spell : spells) {
      if (task.limits.believed && spell.fault.kind != Fault::Kind::stuck)
        weigh(all, spell, errors, expected, departures, weights);
    }
    const Reading& first = all.reading(all.first_row(site));
    for (int row = all.first_row(site); row < all.end_row(site); ++row) {
      if (faults.of_rows[row].kind == Fault::Kind::stuck)
        std::tie(departures[row], weights[row]) = std::pair(Departure{}, 0);
      const bool suspect = faults.has(all.network, row);
      Judgement& one = judgements.emplace_back(Judgement{first.site, first.place, all.reading(row).period,
                                                         all.value(row), expected(row), suspect ? weights[row] : 1});
      if (!of_site) one.finding = describe_fault(faults.of_rows[row], one, {});
      if (suspect) take(all.network.sources[row], departures[row]);
    }
    if (!of_site) continue;
    const int twin = of_site.twin < 0 ? first.site : all.reading(all.first_row(of_site.twin)).site;
    Judgement& whole =
        judgements.emplace_back(Judgement{first.site,
                                          first.place,
                                          {},
                                          all.usual[site],
                                          median_of(all.over(site, expected)),
                                          median_of(all.over(site, [&](int row) { return weights[row]; }))});
    whole.finding = describe_fault(
        of_site, whole, twin == first.site ? "another instrument of this site" : quoted_text(task.site_names[twin]));
  }
}

/// One that a slip in its coordinates has put far away would be believed of the wrong place.
void screen_places(const std::vector<Reading>& readings, Screened& screened) {
  std::vector<LonLat> places(readings.size());
  std::ranges::transform(readings, places.begin(), &Reading::place);
  for (const spatial::Stray& stray : spatial::find_strays(std::move(places))) {
    const double weight = stray.meant ? 0 : 1;
    std::map<int, std::vector<double>> by_site;
    for (std::size_t k = 0; k < readings.size(); ++k) {
      const Reading& row = readings[k];
      if (row.place != stray.place) continue;
      screened.ignored[k] = stray.meant ? 1 : 0;
      by_site[row.site].push_back(row.value);
    }
    for (const auto& [site, values] : by_site)
      screened.judgements.push_back({site, stray.place, {}, median_of(values), NAN, weight, stray.describe()});
  }
}

}  // namespace

void Screened::trust() {
  std::ranges::fill(ignored, 0);
  departures.clear();
  for (Judgement& judgement : judgements) judgement.weight = 1;
  mode.reset();
}

Network Screened::network_of(std::vector<Reading> readings, int steps, const Features& features,
                             backend::Conditioning sets) const {
  std::vector<Departure> kept;
  for (std::size_t k = 0; k < departures.size(); ++k) {
    if (ignored[k] == 0) kept.push_back(departures[k]);
  }
  return {Screened{ignored}.sound(std::move(readings)), steps, features, sets, kept};
}

std::vector<Reading> Screened::sound(std::vector<Reading> readings) const {
  for (std::size_t k = 0; k < ignored.size(); ++k) {
    if (ignored[k] != 0 || (!departures.empty() && departures[k])) readings.at(k).site = -1;
  }
  std::erase_if(readings, [](const Reading& row) { return row.site < 0; });
  return readings;
}

Screened screen(const ScreeningTask& task, const Machine& machine, const std::function<void(double)>& tell) {
  constexpr Index least_rows = 8;
  tell(0);
  Screened screened{std::vector<std::uint8_t>(task.readings.size())};
  screen_places(task.readings, screened);
  std::vector<std::size_t> placed;
  for (std::size_t k = 0; k < task.readings.size(); ++k) {
    if (screened.ignored[k] == 0) placed.push_back(k);
  }
  const std::vector<Reading> readings = screened.sound(task.readings);
  Instruments all(readings, task.steps, task.features);
  FirstLook look = first_look(all);
  tell(0.1);
  // The parameters are learned with guesses in place of all that is in doubt.
  Network& network = all.network;
  for (int row = 0; row < network.row_count(); ++row) {
    if (look.faults.has(network, row) || look.doubts.of_rows[row] || look.doubts.of_sites[network.rows[row].site])
      network.values[row] = look.doubts.guesses[row];
  }
  // Too few readings for a model leave only the guesses.
  Errors errors;
  for (const double guess : look.doubts.guesses) errors.of_rows.push_back({guess, guess, 0, false, 1});
  if (const auto [least, most] = std::ranges::minmax(network.values);
      least < most && most > 0 && network.row_count() >= least_rows) {
    const Design design(network, task.features, task.known ? task.known->scaling : Scaling{pilot_power});
    const Priors priors = task.known ? task.known->priors : first_pass_priors(design);
    if (!task.known) {
      const std::optional<Network> part = task.learning.part_of(network);
      screened.mode = rough_mode(Likelihood(part ? Design(design, *part) : design, machine, Effort::rough), priors,
                                 priors.space.start());
    }
    tell(0.7);
    errors = find_errors(all, look, design, priors, task.known ? task.known->values : *screened.mode, machine);
    judge(all, errors, task.limits, look.faults);
  }
  std::size_t suspects = std::ranges::count(screened.ignored, 1);
  const auto take = [&](int k, Departure departure) {
    ++suspects;
    screened.ignored[placed[k]] = departure ? 0 : 1;
    if (!departure) return;
    screened.departures.resize(task.readings.size());
    screened.departures[placed[k]] = departure;
  };
  record(all, look.faults, errors.of_rows, task, take, screened.judgements);
  // Faults are judged against the rest, so they cannot be most of the readings.
  if (2 * suspects > task.readings.size()) screened.trust();
  return screened;
}

}  // namespace aerofuse::models::fusion
