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
  for (const Wanted& row : predictions.questions.rows) {
    pulse();
    of_rows.push_back(row.place ? monitoring.nearest_km(*row.place) : NAN);
  }
  std::vector<float> nearest(answers.size());
  std::size_t far = 0;
  double farthest = 0;
  for (std::size_t answer = 0; answer < answers.size(); ++answer) {
    double km = answers.stays(answer).empty() ? of_rows[answers.row(answer)] : NAN;
    for (const Stay& stay : answers.stays(answer)) km = std::fmax(km, of_rows[stay.row]);
    nearest[answer] = static_cast<float>(km);
    if (km > monitoring.reach_km && !std::isnan(predictions.columns[0][answer]))
      std::tie(far, farthest) = std::pair(far + 1, std::max(farthest, km));
  }
  predictions.names.emplace_back("nearest_km");
  predictions.columns.push_back(std::move(nearest));
  if (far > 0)
    observer.warn(
        fmt::format("Beyond the monitors' reach, which is {:.0f} km: {}, at up to {:.0f} km from the nearest site. No "
                    "monitor speaks "
                    "for them, so check their coordinates. The column `nearest_km` gives the distances.",
                    monitoring.reach_km, count_of(far, "row"), farthest));
}

void take_out_gaps(const Monitoring& monitoring, const data::Exclusions& exclusions, Predictions& predictions,
                   Observer& observer) {
  const Answers& answers = predictions.answers;
  const auto covered =
      static_cast<std::size_t>(std::ranges::find(predictions.names, "covered") - predictions.names.begin());
  std::size_t count = 0;
  DateRange touched{INT_MAX, INT_MIN};
  for (std::size_t answer = 0; answer < answers.size() && !monitoring.gaps.empty(); ++answer) {
    double days = 0;
    double in_gaps = 0;
    for (const auto& [row, dates, share] : answers.stays(answer)) {
      days += double{share} * dates.days();
      for (const DateRange& gap : monitoring.gaps) {
        const DateRange shared{std::max(gap.first, dates.first), std::min(gap.last, dates.last)};
        if (shared.days() <= 0) continue;
        in_gaps += double{share} * exclusions.days_left_of(shared, predictions.questions.rows[row].site);
        touched = {std::min(touched.first, shared.first), std::max(touched.last, shared.last)};
      }
    }
    if (in_gaps == 0 || std::isnan(predictions.columns[0][answer])) continue;
    ++count;
    if (covered == predictions.names.size()) continue;
    float& share = predictions.columns[covered][answer];
    share = std::max(share - static_cast<float>(in_gaps / days), 0.0F);
  }
  if (count > 0)
    monitoring.warn_of_gaps(
        touched,
        fmt::format("The results there are the model's guess, which would miss an episode: {}.{}",
                    count_of(count, "row"), covered < predictions.names.size() ? " They lower `covered`." : ""),
        observer);
}

}  // namespace

void add_cautions(const Monitoring& monitoring, const data::Exclusions& exclusions, Predictions& predictions,
                  Observer& observer) {
  take_out_gaps(monitoring, exclusions, predictions, observer);
  add_distances(monitoring, predictions, observer);
  monitoring.warn_of_fit(observer);
}

}  // namespace aerofuse::workflow
