#include "workflow/predict/cautions.hpp"

#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"

namespace aerofuse::workflow {
namespace {

/// Of an answer with several places, the farthest counts.
void add_distances(const Monitoring& monitoring, Predictions& predictions, Observer& observer) {
  const Answers& answers = predictions.answers;
  std::vector<double> of_rows;
  std::vector<bool> beyond;
  for (const Wanted& row : predictions.questions.rows) {
    pulse();
    of_rows.push_back(row.place ? monitoring.reach.nearest_km(*row.place) : NAN);
    beyond.push_back(row.place && of_rows.back() > monitoring.reach.km && !monitoring.reach.holds(*row.place));
  }
  std::vector<float> nearest(answers.size());
  std::size_t far = 0;
  double farthest = 0;
  for (std::size_t answer = 0; answer < answers.size(); ++answer) {
    double km = answers.stays(answer).empty() ? of_rows[answers.row(answer)] : NAN;
    for (const Stay& stay : answers.stays(answer)) km = std::fmax(km, of_rows[stay.row]);
    nearest[answer] = static_cast<float>(km);
    if (std::ranges::none_of(answers.stays(answer), [&](const Stay& stay) { return beyond[stay.row]; })) continue;
    predictions.caveats[answer] |= caveat::beyond_reach;
    if (monitoring.ends_at_reach || !std::isnan(predictions.columns[0][answer]))
      std::tie(far, farthest) = std::pair(far + 1, std::max(farthest, km));
  }
  predictions.names.emplace_back("nearest_km");
  predictions.columns.push_back(std::move(nearest));
  if (far > 0)
    observer.warn(
        fmt::format("Beyond the monitors' reach, which is {:.0f} km: {}, at up to {:.0f} km from the nearest site. {} "
                    "The column `nearest_km` gives the distances.",
                    monitoring.reach.km, count_of(far, "row"), farthest,
                    monitoring.ends_at_reach ? "Nothing informs those places, so they have no estimate. Check their "
                                               "coordinates, or fit with a longer --reach."
                                             : "No monitor speaks for them, so check their coordinates."));
}

void take_out_gaps(const Monitoring& monitoring, Predictions& predictions, Observer& observer) {
  const auto covered =
      static_cast<std::size_t>(std::ranges::find(predictions.names, "covered") - predictions.names.begin());
  std::size_t count = 0;
  Interval touched = no_time;
  for (std::size_t answer = 0; answer < predictions.answers.size(); ++answer) {
    if (predictions.in_gaps[answer] == 0) continue;
    ++count;
    touched = hull(touched, predictions.answers.span(answer).value_or(no_time));
    if (covered == predictions.names.size()) continue;
    // Shares of days add up with some rounding.
    float& share = predictions.columns[covered][answer];
    share = std::max(std::round((share - predictions.in_gaps[answer]) * 1e5F) / 1e5F, 0.0F);
  }
  if (count > 0)
    monitoring.warn_of_gaps(
        touched,
        fmt::format("The results there are the model's guess, which would miss an episode: {}.{}",
                    count_of(count, "row"), covered < predictions.names.size() ? " They lower `covered`." : ""),
        observer);
}

void add_caveats(const Monitoring& monitoring, const data::Exclusions& exclusions, Predictions& predictions,
                 Observer& observer) {
  std::size_t between_samples = 0;
  for (std::size_t answer = 0; answer < predictions.answers.size(); ++answer) {
    pulse();
    Caveats& caveats = predictions.caveats[answer];
    bool in_gap = false;
    caveats |= monitoring.of_fit;
    for (const Stay& stay : predictions.answers.stays(answer)) {
      const Wanted& row = predictions.questions.rows[stay.row];
      for (const Interval dates : exclusions.left_of(stay.dates, row.site)) {
        if (monitoring.lacks_readings(dates)) caveats |= caveat::no_readings;
        if (row.place) caveats |= monitoring.at_sites.at(*row.place, dates);
        in_gap = in_gap || monitoring.has_gap(dates);
      }
    }
    between_samples += (caveats & caveat::no_readings) != 0 && !in_gap ? 1 : 0;
  }
  if (between_samples > 0)
    observer.note(fmt::format("Between the days on which the sites take samples, so that no site has a reading: {}.",
                              count_of(between_samples, "row")));
}

}  // namespace

void add_cautions(const Monitoring& monitoring, const data::Exclusions& exclusions, Predictions& predictions,
                  Observer& observer) {
  take_out_gaps(monitoring, predictions, observer);
  add_distances(monitoring, predictions, observer);
  add_caveats(monitoring, exclusions, predictions, observer);
  monitoring.warn_of_fit(observer);
}

}  // namespace aerofuse::workflow
