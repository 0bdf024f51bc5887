// `fit` and `resume`: a fit in a folder, with its checkpoints.

#include "aerofuse/aerofuse.hpp"
#include "config/flags.hpp"
#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/text.hpp"
#include "io/run/checkpoint.hpp"
#include "io/run/folder_store.hpp"
#include "workflow/fit/fitting.hpp"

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
class FolderFit {
 public:
  FolderFit(Options options, const io::OutputFolder& folder, Observer& observer)
      : folder_(folder), observer_(observer), fitting_(std::move(options), observer) {
    fitting_.record().inputs = checksums_of_inputs(fitting_.record().options);
  }

  [[nodiscard]] const std::vector<InputChecksum>& inputs() { return fitting_.record().inputs; }
  [[nodiscard]] bool has_set_length() const { return fitting_.has_set_length(); }

  void set_up() {
    io::FileSource files = files_of(fitting_.record().options);
    fitting_.set_up(files, folder_.path());
    folder_.require_space(fitting_.least_space());
  }

  void restore(const fs::path& path) {
    mcmc::Run* run = fitting_.run();
    observer_.progress("restoring", 0, 1);
    io::read_checkpoint(path, [&](Archive& archive) {
      Preamble preamble;
      archive(preamble);
      if (preamble.has_chains) archive(*run);
      started_ = preamble.has_chains;
    });
    if (const auto draws = fitting_.record().options.draws; run != nullptr && draws && *draws < run->draws().count())
      refuse("The run has {} draws already, so --draws must be at least that.", run->draws().count());
  }

  void save_progress() {
    io::FolderStore store(folder_.path());
    add_checkpoint(store, unfinished_name);
    store.publish();
  }

  FitResult finish() {
    fitting_.sample([&] {
      started_ = true;
      save_progress();
    });
    started_ = fitting_.run() != nullptr;
    io::FolderStore store(folder_.path());
    FitResult result;
    try {
      if (started_) add_checkpoint(store, finished_name);
      result = fitting_.write(store);
    } catch (const Interrupted&) {
      save_progress();
      throw;
    }
    std::vector<std::string> replaced = run_files();
    replaced.insert(replaced.end(), {std::string(finished_name), std::string(unfinished_name)});
    store.publish(replaced);
    // The report is made from the folder alone, so its memory need not come on top of the fit's.
    fitting_.release();
    observer_.progress("reporting", 0, 1);
    write_run_report(folder_, fitting_.record().threads);
    observer_.note(fmt::format("The results are in {}.", folder_.path().string()));
    return result;
  }

 private:
  void add_checkpoint(io::RunStore& store, std::string_view name) {
    store.add_state(name, [&](Archive& archive) {
      Preamble preamble{fitting_.record().settings_text(), fs::canonical(folder_.path()).string(), inputs(), started_};
      archive(preamble);
      if (started_) archive(*fitting_.run());
    });
  }

  const io::OutputFolder& folder_;
  Observer& observer_;
  Fitting fitting_;
  bool started_ = false;
};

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
