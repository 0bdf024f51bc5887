#include "workflow/fit/left_out.hpp"

#include <numbers>

#include "config/flags.hpp"
#include "core/operation.hpp"
#include "core/random.hpp"
#include "io/run/folder_store.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse::workflow {
namespace {

/// For a law on a power scale: the Gaussian's, times the scale's slope.
double log_density_under(const LatentLaw& law, double value) {
  const double z = (law.scale.to_latent(value) - law.centre) / law.spread;
  return -(z * z + std::log(2 * std::numbers::pi)) / 2 + std::log(law.scale.slope(value) / law.spread);
}

}  // namespace

LeftOutDraws left_out_draws(const std::filesystem::path& run, int most_draws, Observer& observer) {
  require_finished_run(run);
  const io::FolderStore store(run);
  const Flags fitted = StoredRecord(store).flags;
  if (models::model_type(fitted.model).predicts != models::Predicts::from_states) return {};
  Observer silent;
  Flags on_cpu = config::default_flags();
  on_cpu.put("backend", {"cpu"});
  const auto stored = open_stored_fit(store, fitted, on_cpu, silent);
  const std::vector<Reading>& readings = stored->problem().readings.rows;
  auto* each = stored->prediction().as<models::LeaveOneOut>();
  if (each == nullptr) return {};
  const int kept = each->left_out_draws();
  const int draws = std::min(kept, most_draws);
  Random random(fitted.number<std::uint32_t>("seed"), 0, Purpose::simulate);
  LeftOutDraws found;
  for (int draw = 0; draw < draws; ++draw) {
    step_of_phase(observer, "leaving out", draw, draws);
    const auto predictives = each->left_out_under(readings, (2 * draw + 1) * kept / (2 * draws));
    for (int row = 0; row < std::ssize(readings); ++row) {
      const std::optional<LatentLaw>& law = predictives[row].law;
      if (!law) continue;
      if (draw == 0) found.rows.push_back(row);
      found.log_densities.push_back(static_cast<float>(log_density_under(*law, readings[row].value)));
      found.replicates.push_back(static_cast<float>(law->at(random.normal())));
    }
  }
  return found;
}

}  // namespace aerofuse::workflow
