#include "workflow/fit/stored_fit.hpp"

#include "config/flags.hpp"
#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "data/problem.hpp"
#include "io/run/folder_store.hpp"
#include "io/run/stored_problem.hpp"
#include "workflow/fit/results.hpp"
#include "workflow/fit/stream.hpp"

namespace aerofuse::workflow {

StoredFit::StoredFit(const io::RunStore& run, const Options& fitted, const runtime::Machine& machine,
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
    fit_->archive_latent(archive);
  });
}

std::unique_ptr<StoredFit> open_stored_fit(const io::RunStore& run, const Options& fitted, const Options& asked,
                                           Observer& observer) {
  std::function<void(Problem&)> replace_sensors;
  if (!asked.sensors.empty()) {
    replace_sensors = [&](Problem& problem) {
      if (problem.sensors.rows.empty())
        refuse("{} was fitted without sensors, so it does not know how far to trust them. Fit again with --sensors.",
               run.name_of());
      Options reading = fitted;
      reading.sensors = asked.sensors;
      std::ranges::copy_if(asked.columns, std::back_inserter(reading.columns),
                           [](const std::string& column) { return column.starts_with("sensors."); });
      io::FileSource files = files_of(reading);
      data::replace_sensors(problem, files, config::read_settings(reading), observer);
    };
  }
  return std::make_unique<StoredFit>(
      run, fitted,
      runtime::make_machine(asked.backend, asked.threads, models::model_type(fitted.model).kernels, observer),
      replace_sensors);
}

Lender::Lender(const Options& options, const runtime::Machine& machine) : name(options.parameters_from.string()) {
  if (!models::model_type(options.model).lends_parameters)
    refuse("{} cannot take another run's parameters. Leave out --parameters-from, or fit {}.", options.model,
           models::default_model().name);
  require_finished_run(options.parameters_from);
  const io::FolderStore run(options.parameters_from);
  const Options fitted = options_of_run(run, {});
  if (fitted.model != options.model)
    refuse("{} is a run of {}, and --parameters-from needs one of {}.", name, fitted.model, options.model);
  // One configuration may serve both runs, so what repeats the lender's is no contradiction.
  for (const config::Setting& setting : config::settings()) {
    const bool of_sampling = (setting.group & (config::sampling_group | config::length_group)) != 0 ||
                             setting.name == "prior" || setting.name == "transform" ||
                             setting.name.starts_with("learning-");
    const std::vector<std::string> words = setting.get(options);
    if (of_sampling && words != setting.get({}) && words != setting.get(fitted))
      refuse("--{} would have no effect, since the parameters are those of {}. Leave it out.", setting.name, name);
  }
  fit = std::make_unique<StoredFit>(run, fitted, machine);
  converged = config::recorded_number(run.text(io::record_name), run.name_of(io::record_name), "converged") == 1;
  for (const char* file : {"summary.csv", "priors.csv"}) {
    if (run.has(file)) tables.emplace_back(file, run.text(file));
  }
}

}  // namespace aerofuse::workflow
