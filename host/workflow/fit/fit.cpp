#include "workflow/fit/fit.hpp"

#include <cmath>

#include "aerofuse/aerofuse.hpp"
#include "config/flags.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/stopwatch.hpp"
#include "core/text.hpp"
#include "io/run/checkpoint.hpp"
#include "models/common.hpp"
#include "runtime/machine.hpp"
#include "workflow/features.hpp"
#include "workflow/fit/results.hpp"

namespace aerofuse::workflow {
namespace {

namespace fs = std::filesystem;

/// A run in progress, and a finished one. They are apart so that a new run spoils nothing until it ends.
constexpr std::string_view unfinished_name = "checkpoint.bin";
constexpr std::string_view finished_name = "state.bin";

/// What a checkpoint holds before the chains.
struct Preamble {
  std::string settings;
  std::string folder;  ///< where the run was, from which moved inputs can be found
  std::vector<InputChecksum> inputs;
  bool has_chains = false;

  void archive(Archive& archive) { archive(settings, folder, inputs, has_chains); }
};

/// Takes a fit from its inputs, or from a checkpoint, to a finished folder.
class Fitting {
 public:
  Fitting(Options options, const io::OutputFolder& folder, Observer& observer)
      : folder_(folder),
        observer_(observer),
        record_{std::move(options)},
        machine_(make_machine(record_.options, observer)) {
    record_.inputs = checksums_of_inputs(record_.options);
    record_.threads = machine_.threads;
  }

  [[nodiscard]] const std::vector<InputChecksum>& inputs() const { return record_.inputs; }

  /// Everything that can refuse the inputs.
  void set_up() {
    Options& options = record_.options;
    const models::ModelType& type = models::model_type(options.model);
    if (!type.baseline) options.backend = machine_.backend().name();
    if (!type.baseline) record_.device = machine_.backend().device();
    problem_ = load_problem(options, type.uses_grid_values, observer_);
    options.variable = problem_.grid.name;
    record_.seconds.emplace_back("read", watch_.lap());
    require_mappable(problem_, options);
    if (type.baseline && options.save_draws > 0)
      refuse("{} is a baseline, which has no draws. Leave out --save-draws.", options.model);
    if (!type.baseline) record_.notes = models::resolve_save_draws(options, problem_);
    observer_.progress("setting up", 0, 1);
    model_ = type.bind(problem_, machine_);
    models::Task task{.options = options, .readings = problem_.readings.rows, .wants_surface = true};
    if (type.reads != models::Reads::cells) task.targets = sample_of_readings(problem_);
    fit_ = model_->fit(std::move(task));
    options = fit_->resolved();
    std::ranges::copy(fit_->notes(), std::back_inserter(record_.notes));
    for (const std::string& note : record_.notes) observer_.note(note);
    if (mcmc::Sampler* sampler = fit_->sampler()) {
      mcmc::Plan plan = plan_for(options, *sampler, false, machine_.threads);
      plan.scratch_folder = folder_.path();
      options.warmup = plan.warmup;
      options.draws = plan.draws;
      run_ = std::make_unique<mcmc::Run>(*sampler, plan);
    }
    folder_.require_space(least_space());
    record_.seconds.emplace_back("set_up", watch_.lap());
  }

  void restore(const fs::path& path) {
    io::read_checkpoint(path, [&](Archive& archive) {
      Preamble preamble;
      archive(preamble);
      if (preamble.has_chains) archive(*run_);
      started_ = preamble.has_chains;
    });
    if (const auto draws = record_.options.draws; run_ && draws && *draws < run_->draws().count()) {
      refuse("The run has {} draws already, so --draws must be at least that.", run_->draws().count());
    }
  }

  void save_progress() {
    io::Staging staging;
    add_checkpoint(staging, unfinished_name);
    staging.publish();
  }

  FitResult finish() {
    if (run_) {
      const auto save = [&] {
        started_ = true;
        save_progress();
      };
      run_->advance(observer_, save, record_.options.checkpoint_every);
      started_ = true;
      const mcmc::Run::Seconds& spent = run_->seconds();
      record_.seconds.insert(record_.seconds.end(),
                             {{"start", spent.start}, {"warmup", spent.warmup}, {"sampling", spent.sampling}});
    }
    io::Staging staging;
    FitResult result;
    try {
      if (run_) add_checkpoint(staging, finished_name);
      result = write_results(staging, folder_, problem_, *fit_, run_.get(), record_, observer_);
    } catch (const Interrupted&) {
      save_progress();
      throw;
    }
    const std::vector<fs::path> written = staging.targets();
    staging.publish();
    for (const std::string& stale : run_files()) {
      if (std::ranges::count(written, folder_ / stale) == 0) fs::remove(folder_ / stale);
    }
    if (!run_) fs::remove(folder_ / finished_name);
    fs::remove(folder_ / unfinished_name);
    release();
    observer_.progress("reporting", 0, 1);
    write_run_report(folder_);
    observer_.note(fmt::format("The results are in {}.", folder_.path().string()));
    return result;
  }

 private:
  /// The report is made from the folder alone, so its memory need not come on top of the fit's.
  void release() {
    run_.reset();
    fit_.reset();
    model_.reset();
    problem_ = {};
  }

  void add_checkpoint(io::Staging& staging, std::string_view name) {
    io::write_checkpoint(staging, folder_ / name, [&](Archive& archive) {
      Options settings = record_.options;
      settings.threads.reset();
      Preamble preamble{config_text(settings, fit_groups | draws_group | machine_group | checkpoint_group),
                        fs::canonical(folder_.path()).string(), record_.inputs, started_};
      archive(preamble);
      if (started_) archive(*run_);
    });
  }

  /// The surface, the final state, and the draws three times: as scratch, in the state, and in posterior.nc.
  [[nodiscard]] double least_space() const {
    const auto cells = static_cast<double>(problem_.shape().cells());
    const double surface = 4 * cells * static_cast<double>(fit_->variables().size() + 1);
    if (!run_) return surface;
    const mcmc::Plan& plan = run_->plan();
    // A lattice's state holds the chains, the moments and up to twice the joint draws. A point model's holds the grids.
    const double joint =
        record_.options.save_draws.value_or(0) * static_cast<double>(problem_.readings.quantities.size());
    const double planes = reads_of(record_.options) == models::Reads::cells
                              ? plan.chains + static_cast<double>(backend::moment_count) + 3 * joint
                              : 1 + static_cast<double>(problem_.covariates.size()) + joint;
    return surface + 4 * cells * planes + 3 * 8.0 * run_->draws().columns() * plan.chains * plan.draws.value_or(100);
  }

  const io::OutputFolder& folder_;
  Observer& observer_;
  Stopwatch watch_;
  RunRecord record_;
  models::Machine machine_;
  Problem problem_;
  std::unique_ptr<models::Model> model_;
  std::unique_ptr<models::Fit> fit_;
  std::unique_ptr<mcmc::Run> run_;
  bool started_ = false;
};

Options with_changes(Options options, const ResumeOptions& changes) {
  if (changes.target_ess || changes.max_draws) {
    if (options.sampler == "published" && !changes.draws)
      refuse("The published sampler has no stopping rule. Extend the run with --draws.");
    options.draws.reset();
  }
  if (changes.draws) options.draws = changes.draws;
  options.target_ess = changes.target_ess.value_or(options.target_ess);
  options.max_draws = changes.max_draws.value_or(options.max_draws);
  options.checkpoint_every = changes.checkpoint_every.value_or(options.checkpoint_every);
  options.threads = changes.threads;
  return options;
}

/// An input that has left its path may have moved together with the run.
void follow_inputs(Options& options, const fs::path& old_folder, const fs::path& folder) {
  for (auto* files : {&options.grid, &options.monitors, &options.site_list, &options.gauges}) {
    for (fs::path& path : *files) {
      const fs::path moved = folder / path.lexically_relative(old_folder);
      if (!fs::exists(path) && fs::exists(moved)) path = moved;
    }
  }
}

template <class Work>
FitResult resumable(const fs::path& folder, const Work& work) {
  try {
    return work();
  } catch (const Interrupted&) {
    throw Interrupted(fmt::format("Interrupted. Carry on with: aerofuse resume {}", shell_word(folder.string())));
  }
}

}  // namespace

mcmc::Plan plan_for(const Options& options, const mcmc::Sampler& sampler, bool judge_targets, int threads) {
  using mcmc::Role;
  const double loose_ess = options.target_ess / 4;
  std::vector<mcmc::Criterion> criteria{{judge_targets ? Role::target : Role::field, 1.05, loose_ess}};
  if (!judge_targets && !sampler.judged_by_predictions())
    criteria.insert(criteria.begin(), {Role::parameter, 1.01, options.target_ess});
  return {.chains = options.chains,
          .warmup = options.warmup.value_or(sampler.default_warmup()),
          .thin = options.thin,
          .draws = options.draws ? options.draws : sampler.default_draws(),
          .max_draws = options.max_draws,
          .criteria = criteria,
          .threads = threads,
          .scratch_folder = options.out};
}

Options prepared_for_fit(const Options& options) {
  if (models::model_type(options.model).needs_grid && options.grid.empty()) refuse("Give the grid with --grid FILE.");
  if (options.monitors.empty()) refuse("Give the readings with --monitors FILE.");
  return prepared(options);
}

}  // namespace aerofuse::workflow

namespace aerofuse {

FitResult fit(const Options& options, Observer& caller) {
  Operation observer(caller);
  using namespace workflow;
  Options checked = prepared_for_fit(options);
  checked.folds.clear();
  checked.test.clear();
  const io::OutputFolder folder(options.out);
  const bool unfinished = folder.has(unfinished_name);
  if (unfinished && !options.overwrite) {
    refuse("{} holds an unfinished run. Carry it on with `aerofuse resume {}`, or add --overwrite to start again.",
           options.out.string(), shell_word(options.out.string()));
  }
  if (!options.overwrite) folder.protect(run_files());
  Fitting fitting(std::move(checked), folder, observer);
  // The settings are saved at once, so that a run killed while it reads can be resumed too. Another run's
  // checkpoint gives way only when this one's inputs have proved good.
  if (!unfinished) fitting.save_progress();
  try {
    fitting.set_up();
  } catch (const std::exception&) {
    if (!unfinished) std::filesystem::remove(folder / unfinished_name);
    throw;
  }
  fitting.save_progress();
  return resumable(options.out, [&] { return fitting.finish(); });
}

FitResult resume(const std::filesystem::path& run, const ResumeOptions& changes, Observer& caller) {
  Operation observer(caller);
  using namespace workflow;
  if (!std::filesystem::exists(run / unfinished_name) && !std::filesystem::exists(run / finished_name)) {
    refuse("{} holds no run to resume: it has neither {} nor {}. Start one with `aerofuse fit`.", run.string(),
           unfinished_name, finished_name);
  }
  const io::OutputFolder folder(run);
  const std::filesystem::path path = folder / (folder.has(unfinished_name) ? unfinished_name : finished_name);
  Preamble preamble;
  io::read_checkpoint(path, [&](Archive& archive) { archive(preamble); });
  Options options;
  apply_config(options, preamble.settings, path.string(), {});
  // Once chains have run, every default has been entered, and draws that were not kept cannot be now.
  if (preamble.has_chains && !options.save_draws) options.save_draws = 0;
  follow_inputs(options, preamble.folder, run);
  Fitting fitting(prepared_for_fit(with_changes(options, changes)), folder, observer);
  for (std::size_t i = 0; i < preamble.inputs.size(); ++i) {
    if (fitting.inputs().at(i).checksum == preamble.inputs[i].checksum) continue;
    refuse(
        "{} has changed since the run began, so it cannot be carried on. Restore the file, or fit again with "
        "--overwrite.",
        fitting.inputs()[i].path);
  }
  return resumable(run, [&] {
    fitting.set_up();
    fitting.restore(path);
    return fitting.finish();
  });
}

}  // namespace aerofuse
