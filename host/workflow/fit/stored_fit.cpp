#include "workflow/fit/stored_fit.hpp"

#include "config/flags.hpp"
#include "config/settings.hpp"

#include "core/error.hpp"
#include "core/text.hpp"
#include "data/problem.hpp"
#include "io/run/folder_store.hpp"
#include "io/run/stored_problem.hpp"
#include "workflow/fit/record.hpp"
#include "workflow/fit/stream.hpp"

namespace aerofuse::workflow {

StoredFit::StoredFit(const io::RunStore& run, const Flags& fitted, const runtime::Machine& machine,
                     const std::function<void(Problem&)>& replace_sensors) {
  run.restore(io::latent_name, [&](Archive& archive) {
    io::archive_problem(archive, problem_);
    data::assign_roles(problem_.readings, config::inputs_of(fitted));
    if (replace_sensors) replace_sensors(problem_);
    model_ = models::model_type(fitted.model).bind(problem_, machine);
    models::Settings settings = config::model_settings(fitted);
    std::vector<Reading> rows = counted(problem_.readings.rows, fitted);
    settings.sampling.seed += stream_of(problem_, rows);
    fit_ = model_->fit({.settings = std::move(settings),
                        .readings = std::move(rows),
                        .wants_surface = true,
                        .stored = &archive,
                        .has_new_sensors = replace_sensors != nullptr});
    fit_->as<models::PointPrediction>()->archive_latent(archive);
  });
}

std::unique_ptr<StoredFit> open_stored_fit(const io::RunStore& run, const Flags& fitted, const Flags& asked,
                                           Observer& observer) {
  std::function<void(Problem&)> replace_sensors;
  if (asked.has("sensors")) {
    replace_sensors = [&](Problem& problem) {
      if (problem.sensors.rows.empty())
        refuse("{} was fitted without sensors, so it does not know how far to trust them. Fit again with --sensors.",
               run.name_of());
      Flags reading = fitted;
      reading.put("sensors", asked.list("sensors"));
      Words columns = fitted.list("column");
      std::ranges::copy_if(asked.list("column"), std::back_inserter(columns),
                           [](const std::string& column) { return column.starts_with("sensors."); });
      reading.put("column", columns);
      io::FileSource files = files_of(reading);
      data::replace_sensors(problem, files, config::read_settings(reading), observer);
    };
  }
  return std::make_unique<StoredFit>(run, fitted, config::machine_for(asked, fitted.model, observer), replace_sensors);
}

Lender::Lender(const Flags& flags, const runtime::Machine& machine) : name(flags.text("parameters-from")) {
  if (!models::model_type(flags.model).lends_parameters)
    refuse("{} cannot take another run's parameters. Leave out --parameters-from, or fit {}.", flags.model,
           models::default_model().name);
  require_finished_run(flags.path("parameters-from"));
  const io::FolderStore run(flags.path("parameters-from"));
  const StoredRecord record(run);
  const Flags& fitted = record.flags;
  if (fitted.model != flags.model)
    refuse("{} is a run of {}, and --parameters-from needs one of {}.", name, fitted.model, flags.model);
  // One configuration may serve both runs, so what repeats the lender's is no contradiction.
  for (const Flag& flag : config::flag_table()) {
    const bool of_sampling = (flag.section == Section::sampling && flag.name != "seed") ||
                             is_one_of(flag.name, "prior transform") || flag.name.starts_with("learning-");
    if (of_sampling && !flags.is_usual(flag.name) && flags.list(flag.name) != fitted.list(flag.name))
      refuse("--{} would have no effect, since the parameters are those of {}. Leave it out.", flag.name, name);
  }
  fit = std::make_unique<StoredFit>(run, fitted, machine);
  converged = record.outcome["converged"].value_or(false);
  for (const char* file : {"summary.csv", "priors.csv"}) {
    if (run.has(file)) tables.emplace_back(file, run.text(file));
  }
}

}  // namespace aerofuse::workflow
