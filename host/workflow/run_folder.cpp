#include "workflow/run_folder.hpp"

#include <cmath>

#include "core/error.hpp"
#include "core/stopwatch.hpp"
#include "core/text.hpp"
#include "io/csv_writer.hpp"
#include "io/map_file.hpp"
#include "io/posterior_file.hpp"
#include "mcmc/importance.hpp"
#include "workflow/config.hpp"
#include "workflow/settings.hpp"

namespace aerofuse::workflow {
namespace {

void write_surface(io::Staging& staging, const io::OutputFolder& folder, const Problem& problem, models::Fit& fit,
                   const mcmc::Draws* draws, const Options& options, Observer& observer) {
  const std::string& units = problem.readings.units;
  std::vector<io::MapVariable> variables;
  for (const models::Layer& layer : fit.layers()) {
    const bool in_units =
        layer.scale == models::Scale::data || (layer.scale == models::Scale::model && options.transform == "none");
    variables.push_back({layer.name, layer.description, in_units ? units : "1"});
  }
  variables.push_back({"proxy", "the grid, " + problem.grid.name, problem.grid.units});
  io::MapWriter file(staging, folder / "surface.nc", problem.grid.geometry, problem.timeline, variables,
                     {{"title", "Fused surface"},
                      {"model", options.model},
                      {"transform", options.transform},
                      {"interval_level", fmt::format("{}", options.level)}});
  fit.map(draws, [&](int step, const models::Planes& planes) {
    if (observer.stop_requested()) throw Interrupted("Interrupted.");
    observer.progress("writing", step, problem.shape().days);
    for (const auto& [name, plane] : planes) file.write(name, step, plane);
    file.write("proxy", step, {problem.grid.plane(step), problem.shape().plane()});
  });
  file.close();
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
    if (row.prior_decides())
      decided.push_back(row.prior == row.parameter ? row.parameter
                                                   : fmt::format("{} (by the prior of {})", row.parameter, row.prior));
  }
  staging.add_text(folder / "sensitivity.csv", csv.str());
  return decided;
}

std::string verdict_text(const mcmc::Verdict& verdict, const mcmc::Run& run, const Options& options,
                         const io::OutputFolder& folder) {
  const std::string length =
      fmt::format("{} of {}", count_of(run.draws().chains(), "chain"), count_of(run.draws().count(), "draw"));
  const std::string figures = fmt::format("the largest R-hat is {:.3f}, and the least effective sample size {:.0f}",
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
  std::string text = config_text(settings, fit_groups | machine_group | checkpoint_group);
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

std::vector<std::string> sampler_files() { return {"posterior.nc", "summary.csv", "sensitivity.csv"}; }

std::vector<std::string> run_files() {
  std::vector<std::string> names = sampler_files();
  names.insert(names.begin(), {"run.toml", "surface.nc", "readings.csv"});
  return names;
}

FitResult write_results(io::Staging& staging, const io::OutputFolder& folder, const Problem& problem, models::Fit& fit,
                        const mcmc::Run* run, RunRecord record, Observer& observer) {
  Stopwatch watch;
  FitResult result;
  const mcmc::Draws* draws = run != nullptr ? &run->draws() : nullptr;
  write_surface(staging, folder, problem, fit, draws, record.options, observer);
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
