#include "workflow/fit/results.hpp"

#include <cmath>

#include "config/flags.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/stopwatch.hpp"
#include "core/text.hpp"
#include "io/run/checkpoint.hpp"
#include "io/run/map_file.hpp"
#include "io/run/posterior_file.hpp"
#include "io/run/stored_problem.hpp"
#include "io/tables/csv_writer.hpp"
#include "mcmc/importance.hpp"
#include "report/report.hpp"
#include "workflow/features.hpp"
#include "workflow/study/scores.hpp"

namespace aerofuse::workflow {
namespace {

std::map<std::string, std::string> map_attributes(const char* title, const Options& options) {
  return {{"title", title},
          {"model", options.model},
          {"transform", options.transform},
          {"interval_level", fmt::format("{}", options.level)}};
}

/// Returns what the surface says of the `sample`, each at its cell.
std::vector<models::Forecast> write_surface(io::Staging& staging, const io::OutputFolder& folder,
                                            const Problem& problem, models::Fit& fit, const mcmc::Draws* draws,
                                            const Options& options, const std::vector<Reading>& sample,
                                            Observer& observer) {
  const std::string& units = problem.readings.units;
  std::vector<io::MapVariable> variables;
  for (const models::SurfaceVariable& variable : fit.variables()) {
    const bool in_units = variable.scale == models::Scale::data ||
                          (variable.scale == models::Scale::model && options.transform == "none");
    variables.push_back({variable.name, variable.description, in_units ? units : "1"});
  }
  variables.push_back({"proxy", "the grid, " + problem.grid.name, problem.grid.units});
  io::MapWriter file(staging, folder / "surface.nc", problem.grid.geometry, problem.timeline, variables,
                     map_attributes("Fused surface", options));
  std::vector<models::Forecast> fitted(sample.size());
  const double noise = fit.reading_variance(draws);
  fit.map(draws, [&](int step, const models::Planes& planes) {
    step_of_phase(observer, "writing", step, problem.shape().days);
    for (const auto& [name, plane] : planes) file.write(name, step, plane);
    file.write("proxy", step, {problem.grid.plane(step), problem.shape().plane()});
    for (std::size_t i = 0; i < sample.size(); ++i) {
      if (sample[i].cell.step != step) continue;
      const auto at = [&](const char* name) -> double {
        return planes.at(name)[problem.shape().index(0, sample[i].cell.row, sample[i].cell.col)];
      };
      fitted[i] = {at("mean"), LatentLaw{transform_named(options.transform), at("latent_mean"),
                                         std::sqrt(at("latent_sd") * at("latent_sd") + noise)}};
    }
  });
  file.close();
  return fitted;
}

void write_joint_draws(io::Staging& staging, const io::OutputFolder& folder, const Problem& problem, models::Fit& fit,
                       const Options& options, Observer& observer) {
  std::vector<io::MapVariable> variables;
  variables.reserve(std::ssize(problem.readings.quantities));
  for (int quantity = 0; quantity < std::ssize(problem.readings.quantities); ++quantity)
    variables.push_back(
        {models::draws_name(problem.readings, quantity), "a joint draw of the true values", problem.readings.units});
  io::MapWriter file(staging, folder / "draws.nc", problem.grid.geometry, problem.timeline, variables,
                     map_attributes("Joint draws of the surface", options), fit.joint_draws());
  fit.map_draws([&](int step, const models::Planes& planes) {
    step_of_phase(observer, "drawing", step, problem.shape().days);
    for (const auto& [name, draws] : planes) file.write(name, step, draws);
  });
  file.close();
}

std::string fitted_csv(const Readings& readings, const std::vector<Reading>& sample,
                       const std::vector<models::Forecast>& fitted) {
  io::CsvWriter csv{"site", "lon", "lat", "date", "quantity", "value", "mean", "probability"};
  for (std::size_t i = 0; i < sample.size(); ++i) {
    const Reading& row = sample[i];
    csv.text(readings.sites[row.site])
        .number(row.place.lon)
        .number(row.place.lat)
        .text(format_day(row.period.first))
        .text(readings.quantities[row.quantity]);
    csv.number(row.value)
        .number(static_cast<float>(fitted[i].mean))
        .number(static_cast<float>(probability_below(fitted[i], row.value)))
        .end_row();
  }
  return csv.str();
}

std::string step_csv(const models::StepTable& table, const Timeline& timeline) {
  io::CsvWriter csv;
  csv.text("date");
  for (const auto& [name, values] : table.columns) csv.text(name);
  csv.end_row();
  for (std::size_t step = 0; step < timeline.size(); ++step) {
    csv.text(format_day(timeline[step].first));
    for (const auto& [name, values] : table.columns) csv.number(static_cast<float>(values[step]));
    csv.end_row();
  }
  return csv.str();
}

std::string priors_csv(const mcmc::Priors& priors) {
  io::CsvWriter csv{"parameter", "prior"};
  for (const auto& [name, prior] : priors) csv.text(name).text(prior.text()).end_row();
  return csv.str();
}

/// The maps, and all else that follows from the fit's predictions.
void write_predictions(io::Staging& staging, const io::OutputFolder& folder, Problem& problem, models::Fit& fit,
                       const mcmc::Draws* draws, const Options& options, Observer& observer) {
  const std::vector<Reading> sample = sample_of_readings(problem);
  const bool at_points = reads_of(options) != models::Reads::cells;
  std::vector<models::Forecast> fitted;
  if (problem.has_grid())
    fitted = write_surface(staging, folder, problem, fit, draws, options, at_points ? std::vector<Reading>() : sample,
                           observer);
  if (fit.joint_draws() > 0) write_joint_draws(staging, folder, problem, fit, options, observer);
  if (at_points) {
    fitted = fit.forecast(draws, {});
    io::write_checkpoint(staging, folder / latent_name, [&](Archive& archive) {
      io::archive_problem(archive, problem);
      fit.archive_latent(archive);
    });
  }
  staging.add_text(folder / "fitted.csv", fitted_csv(problem.readings, sample, fitted));
  for (const models::StepTable& table : fit.tables())
    staging.add_text(folder / table.file, step_csv(table, problem.timeline));
}

/// Returns the parameters that their priors decide.
std::vector<std::string> write_sensitivity(io::Staging& staging, const io::OutputFolder& folder,
                                           const mcmc::Draws& draws, const mcmc::Priors& priors) {
  io::CsvWriter csv{"prior", "parameter", "mean_shift", "sd_change", "pareto_k", "verdict"};
  std::vector<std::string> decided;
  for (const mcmc::Sensitivity& row : mcmc::power_scale(draws, priors)) {
    const char* verdict = row.prior_decides() ? "prior decides" : "data decide";
    csv.text(row.prior)
        .text(row.parameter)
        .number(row.mean_shift)
        .number(row.sd_change)
        .number(row.pareto_k)
        .text(row.reliable() ? verdict : "unreliable");
    csv.end_row();
    if (row.prior_decides() && std::ranges::count(decided, row.parameter) == 0) decided.push_back(row.parameter);
  }
  staging.add_text(folder / "sensitivity.csv", csv.str());
  return decided;
}

std::string verdict_text(const mcmc::Verdict& verdict, const mcmc::Run& run, const Options& options,
                         const io::OutputFolder& folder) {
  const std::string length =
      fmt::format("{} of {}", count_of(run.draws().chains(), "chain"), count_of(run.draws().count(), "draw"));
  const std::string figures =
      fmt::format("{}the largest R-hat is {:.3f}, and the least effective sample size {:.0f}",
                  run.plan().criteria[0].role == mcmc::Role::parameter ? "" : "among the predictions, ",
                  verdict.largest_r_hat, verdict.least_ess);
  if (verdict.converged) return fmt::format("Converged, with {}: {}.", length, figures);
  return fmt::format(
      "NOT CONVERGED, with {}: {}. Do not rely on the results yet. Run longer with `aerofuse resume {} --draws {}`{}.",
      length,
      std::isnan(verdict.least_ess) ? "they are too few, or too still, to judge"
                                    : fmt::format("{}; the worst is {}", figures, verdict.worst),
      shell_word(folder.path().string()), std::max(1000, 4 * run.draws().count()),
      options.sampler == "published" ? ", or use --sampler fast" : ", or give the worst parameter a narrower --prior");
}

std::string toml_array(const std::vector<std::string>& texts) {
  std::string array = "[\n";
  for (const std::string& text : texts) array += "  " + toml_string(text) + ",\n";
  return texts.empty() ? "[]" : array + "]";
}

std::string record_text(const RunRecord& record, const Ledger& ledger, const std::string& outcome) {
  Options settings = record.options;
  settings.threads.reset();
  std::string text = config_text(settings, fit_groups | draws_group | machine_group | checkpoint_group);
  text += fmt::format(
      "\n# A record of the run, which --config passes over.\n[run]\nprogram_version = \"{}\"\ndevice = {}\nthreads = "
      "{}\nrows = {}\nnotes = {}\n{}",
      version(), toml_string(record.device), record.threads, ledger.rows, toml_array(record.notes), outcome);
  text += "\n[run.set_aside]\n";
  for (const auto& [reason, count] : ledger.set_aside) text += fmt::format("{} = {}\n", toml_string(reason), count);
  text += "\n[run.seconds]\n";
  for (const auto& [phase, seconds] : record.seconds) text += fmt::format("{} = {:.4f}\n", phase, seconds);
  for (const InputChecksum& input : record.inputs)
    text += fmt::format("\n[[run.inputs]]\npath = {}\nxxh3_128 = \"{}\"\n", toml_string(input.path), input.checksum);
  return text;
}

}  // namespace

std::vector<std::string> run_files() {
  return {"run.toml",   "surface.nc", "readings.csv", "posterior.nc",      "summary.csv", "sensitivity.csv",
          "priors.csv", "fitted.csv", "draws.nc",     "daily_effects.csv", "report.html", std::string(latent_name)};
}

void require_finished_run(const std::filesystem::path& folder) {
  if (!std::filesystem::exists(folder / "run.toml"))
    refuse("{} holds no finished run: it has no run.toml. Fit one, or finish it with `aerofuse resume`.",
           folder.string());
}

std::vector<Reading> sample_of_readings(const Problem& problem) {
  constexpr std::size_t most_steps = 40;
  constexpr std::size_t most_rows = 3000;
  std::map<int, std::size_t> ranks;
  for (const Reading& reading : problem.readings.rows) ranks[reading.cell.step] = 0;
  std::size_t next = 0;
  for (auto& [step, rank] : ranks) rank = next++;
  std::vector<Reading> sample;
  std::ranges::copy_if(problem.readings.rows, std::back_inserter(sample), [&](const Reading& reading) {
    return ranks[reading.cell.step] * most_steps % ranks.size() < most_steps;
  });
  // Whole sites are dropped, so that the quantities of a sample stay together.
  const auto stride = static_cast<int>((sample.size() + most_rows - 1) / most_rows);
  const int first_site = sample[0].site;
  std::erase_if(sample, [&](const Reading& reading) { return (reading.site - first_site) % stride != 0; });
  return sample;
}

void write_run_report(const io::OutputFolder& folder) {
  io::write_output_file(folder / "report.html", page::run_page(folder.path(), record_json(folder / "run.toml")));
}

FitResult write_results(io::Staging& staging, const io::OutputFolder& folder, Problem& problem, models::Fit& fit,
                        const mcmc::Run* run, RunRecord record, Observer& observer) {
  Stopwatch watch;
  FitResult result;
  const mcmc::Draws* draws = run != nullptr ? &run->draws() : nullptr;
  write_predictions(staging, folder, problem, fit, draws, record.options, observer);
  for (const std::string& finding : fit.findings(draws)) observer.note(record.notes.emplace_back(finding));
  staging.add_text(folder / "readings.csv", io::readings_csv(problem));
  std::vector<std::string> warnings = fit.warnings(draws);
  std::string outcome = fmt::format("reading_variance = {:.17e}\n", fit.reading_variance(draws));
  if (run != nullptr) {
    const mcmc::Verdict verdict = run->verdict();
    result = {verdict.converged, draws->count(), {}};
    for (const mcmc::Block& block : draws->blocks()) {
      for (int element = 0; element < block.size() && block.role == mcmc::Role::parameter; ++element) {
        const mcmc::Summary& of = verdict.summaries[block.first + element];
        result.estimates.push_back(
            {block.element_name(element), of.mean, of.sd, of.convergence.ess_bulk, of.convergence.r_hat});
      }
    }
    io::write_posterior(staging, folder / "posterior.nc", *draws, problem);
    staging.add_text(folder / "summary.csv", io::summary_csv(*draws, verdict.summaries));
    staging.add_text(folder / "priors.csv", priors_csv(fit.sampler()->priors()));
    if (fit.joint_draws() < record.options.save_draws)
      observer.note(record.notes.emplace_back(
          fmt::format("The run has only {} to keep in draws.nc.", count_of(fit.joint_draws(), "draw"))));
    const std::vector<std::string> decided = write_sensitivity(staging, folder, *draws, fit.sampler()->priors());
    const std::string text = verdict_text(verdict, *run, record.options, folder);
    if (verdict.converged) observer.note(text);
    if (!verdict.converged) warnings.push_back(text);
    if (verdict.converged && !decided.empty())
      observer.note(
          fmt::format("Decided by a prior more than by the data: {}. See sensitivity.csv.", list_of(decided)));
    outcome += fmt::format("draws = {}\nconverged = {}\nlargest_r_hat = {:.5f}\nleast_ess = {:.1f}\n", draws->count(),
                           verdict.converged, verdict.largest_r_hat, verdict.least_ess);
  }
  for (const std::string& warning : warnings) observer.warn(warning);
  record.seconds.emplace_back("write", watch.seconds());
  staging.add_text(folder / "run.toml",
                   record_text(record, problem.readings.ledger, outcome + "warnings = " + toml_array(warnings) + "\n"));
  return result;
}

}  // namespace aerofuse::workflow
