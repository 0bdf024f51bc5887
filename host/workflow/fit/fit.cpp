// `fit` and `resume`: a fit in a folder, with its checkpoints.

#include "aerofuse/aerofuse.hpp"
#include "config/flags.hpp"
#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/run/checkpoint.hpp"
#include "workflow/fit/folder_fit.hpp"

namespace aerofuse::workflow {
namespace {

namespace fs = std::filesystem;

Options with_changes(Options options, const ResumeOptions& changes) {
  if (changes.target_ess || changes.max_draws) options.draws.reset();
  if (changes.draws) options.draws = changes.draws;
  options.target_ess = changes.target_ess.value_or(options.target_ess);
  options.max_draws = changes.max_draws.value_or(options.max_draws);
  options.checkpoint_every = changes.checkpoint_every.value_or(options.checkpoint_every);
  options.threads = changes.threads;
  return options;
}

/// An input that has left its path may have moved together with the run.
void follow_inputs(Options& options, const fs::path& old_folder, const fs::path& folder) {
  for (const config::Setting* setting : config::input_settings()) {
    std::vector<std::string> files = setting->get(options);
    for (std::string& file : files) {
      const fs::path moved = folder / fs::path(file).lexically_relative(old_folder);
      if (!fs::exists(file) && fs::exists(moved)) file = moved;
    }
    if (!files.empty()) setting->set(options, files);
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

}  // namespace aerofuse::workflow

namespace aerofuse {

FitResult fit(const Options& options, Observer& caller) {
  Operation observer(caller);
  using namespace workflow;
  Options checked = config::prepared_for_fit(options);
  checked.folds.clear();
  checked.test.clear();
  const io::OutputFolder folder(options.out);
  const bool unfinished = folder.has(unfinished_name);
  if (unfinished && !options.overwrite) {
    refuse("{} holds an unfinished run. Carry it on with `aerofuse resume {}`, or add --overwrite to start again.",
           options.out.string(), shell_word(options.out.string()));
  }
  if (!options.overwrite) folder.protect(run_files());
  FolderFit fitting(std::move(checked), folder, observer);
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
  config::apply_config(options, preamble.settings, path.string(), {});
  // Once chains have run, every default has been entered, and draws that were not kept cannot be now.
  if (preamble.has_chains && !options.save_draws) options.save_draws = 0;
  if (preamble.has_chains) config::enter_older_defaults(options);
  follow_inputs(options, preamble.folder, run);
  FolderFit fitting(config::prepared_for_fit(with_changes(options, changes)), folder, observer);
  fitting.carry_on_stream(preamble);
  for (std::size_t i = 0; i < preamble.inputs.size(); ++i) {
    if (fitting.inputs().at(i).checksum == preamble.inputs[i].checksum) continue;
    refuse(
        "{} has changed since the run began, so it cannot be carried on. Restore the file, or fit again with "
        "--overwrite.",
        fitting.inputs()[i].path);
  }
  return resumable(run, [&] {
    fitting.set_up();
    if ((changes.target_ess || changes.max_draws) && !changes.draws && fitting.has_set_length())
      refuse("The run's sampler has no stopping rule. Extend the run with --draws.");
    fitting.restore(path);
    return fitting.finish();
  });
}

}  // namespace aerofuse
