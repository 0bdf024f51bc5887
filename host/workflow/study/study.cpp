// Plans a validation or a sweep, and runs its jobs.

#include "workflow/study/study.hpp"

#include <mutex>
#include <set>

#include "config/settings.hpp"
#include "config/toml.hpp"
#include "config/variations.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "core/stopwatch.hpp"
#include "core/text.hpp"
#include "data/features.hpp"
#include "data/problem.hpp"
#include "runtime/machine.hpp"
#include "workflow/commands.hpp"
#include "workflow/fit/folder_fit.hpp"
#include "workflow/inputs.hpp"
#include "workflow/study/fingerprint.hpp"
#include "workflow/study/folds.hpp"
#include "workflow/study/job_observer.hpp"
#include "workflow/study/refitter.hpp"

namespace aerofuse::workflow {
namespace {

struct Shard {
  long index = 0;
  long count = 1;
};

Shard parse_shard(const std::string& text) {
  if (text.empty()) return {};
  const std::vector<std::string> parts = split(text, '/');
  const Shard shard{to_integer(parts[0]).value_or(-1), to_integer(parts.back()).value_or(-1)};
  if (parts.size() != 2 || shard.index < 0 || shard.index >= shard.count || shard.count > 1'000'000) {
    refuse("--shard {} is not I/N with I from 0 to N - 1, as in 0/4.", quoted_text(text));
  }
  return shard;
}

std::vector<std::string> methods_for(const Flags& flags, bool is_sweep) {
  std::vector<std::string> methods{flags.model};
  if (is_sweep || flags.list("baselines") == std::vector<std::string>{"none"}) return methods;
  for (const std::string& name : flags.list("baselines")) {
    if (!models::model_type(name).baseline) refuse("{} is not a baseline. Leave it out of --baselines.", name);
  }
  for (const models::ModelType& type : models::model_types()) {
    const bool wanted = !flags.has("baselines") || std::ranges::count(flags.list("baselines"), type.name) > 0;
    if (type.baseline && wanted && type.name != flags.model) methods.push_back(type.name);
  }
  return methods;
}

/// Fits that follow one another, and build on the one before where they can.
struct Worker {
  runtime::Machine machine;
  Observer& observer;
  const Problem* bound = nullptr;
  std::unique_ptr<models::Model> model;
  int fold = 0;
  std::unique_ptr<Refitter> refitter;
  bool kept_a_run = false;  ///< as the model's latest fit
};

constexpr std::string_view runs_name = "runs";

/// With --overwrite. What else a user has put beside them stays.
void remove_kept_runs(const std::filesystem::path& runs) {
  std::error_code absent;
  std::vector<std::string> names = run_files();
  names.insert(names.end(), {std::string(finished_name), std::string(unfinished_name)});
  for (const auto& entry : std::filesystem::directory_iterator(runs, absent)) {
    if (!to_integer(entry.path().filename().string())) continue;
    for (const std::string& name : names) std::filesystem::remove(entry.path() / name, absent);
    std::filesystem::remove(entry.path(), absent);
  }
  std::filesystem::remove(runs, absent);
}

class Study {
 public:
  Study(const Flags& flags, bool is_sweep, Operation& observer)
      : flags_(flags),
        variations_(flags),
        observer_(observer),
        job_observer_(observer),
        machine_(config::machine_for(flags, flags.model, observer)) {
    plan_ = {.is_sweep = is_sweep,
             .level = flags.number("level"),
             .methods = methods_for(flags, is_sweep),
             .varied = variations_.names()};
    plan_.fingerprint = fingerprint_.whole;
  }

  [[nodiscard]] const StudyPlan& plan() const { return plan_; }

  [[nodiscard]] bool may_be(const StudyPlan& earlier) const {
    return earlier.fingerprint == plan_.fingerprint || earlier.fingerprint == fingerprint_.of_format_1;
  }

  /// Once the inputs are read: whether `earlier` is this study, whose jobs then count. The first release's fingerprints
  /// do not say which flag a file came by, so there the rows that were read and held out must tell.
  bool carries_on(const StudyPlan& earlier) {
    if (earlier.fingerprint == plan_.fingerprint) return true;
    const auto key = [](const HeldOut& row) { return std::tie(row.site, row.start, row.value, row.fold); };
    if (!may_be(earlier) || earlier.ledger != plan_.ledger ||
        !std::ranges::equal(earlier.rows, plan_.rows, {}, key, key))
      return false;
    plan_.fingerprint = earlier.fingerprint;
    return true;
  }

  void read_inputs() {
    if (!models::model_type(flags_.model).baseline) machine_.backend();
    if (!flags_.has("variable") && std::ranges::count(plan_.varied, "variable") > 0) flags_ = variations_.apply(0);
    Readings& readings = problem_for(flags_, observer_).readings;
    warn_of_repeats(readings, flags_, observer_);
    plan_.ledger = data::describe_ledger(readings);
    if (readings.units.empty()) observer_.warn(no_units_warning);
    const Transform scale =
        models::model_type(flags_.model).baseline_transform.value_or(transform_named(flags_.text("transform")));
    plan_.baseline_scale =
        scale == Transform::none ? "the readings' own scale" : fmt::format("the {} scale", name_of(scale));
    drop_baselines_without_a_proxy();
    Folds folds{{}, std::vector<int>(readings.rows.size(), -1)};
    if (flags_.has("folds")) folds = make_folds(readings, flags_.text("folds"), flags_.number<std::uint32_t>("seed"));
    fold_of_row_ = folds.of_row;
    plan_.folds = folds.names;
    for (std::size_t i = 0; i < readings.rows.size(); ++i) {
      if (fold_of_row_[i] >= 0) hold_out(readings, readings.rows[i], fold_of_row_[i]);
    }
    if (flags_.has("test")) hold_out_test(readings);
    for (int setting = 0; setting < variations_.count(); ++setting) {
      plan_.settings.push_back({variations_.values(setting), {}});
      try {
        plan_.settings.back().config = config::toml_text(config::config_table(variations_.apply(setting), in::fits));
      } catch (const InputError& error) {
        // Its jobs will fail with the same message.
        plan_.settings.back().config = error.what();
      }
    }
  }

  /// A share is a run of neighbouring jobs, so that its settings can still build on one another.
  void run(Shard shard) {
    const auto first = static_cast<int>(plan_.job_count() * shard.index / shard.count);
    const auto end = static_cast<int>(plan_.job_count() * (shard.index + 1) / shard.count);
    job_observer_.expect(end - first);
    std::atomic<int> skipped = 0;
    if (shares_device()) {
      const std::vector<int> starts = strands(first, end);
      // The largest of these fits takes about half a gigabyte of the device.
      const auto room = static_cast<int>(machine_.backend().bytes_free() >> 30U);
      const int at_once = std::max(
          1, std::min({machine_.threads / flags_.number<int>("chains"), room, static_cast<int>(starts.size())}));
      run_tasks(static_cast<int>(starts.size()), at_once, [&](int k) {
        Operation operation(job_observer_);
        Worker worker{machine_, operation};
        worker.machine.threads /= at_once;

        skipped += run_jobs(worker, starts[k], k + 1 < std::ssize(starts) ? starts[k + 1] : end);
      });
    } else {
      Worker worker{machine_, job_observer_};
      skipped = run_jobs(worker, first, end);
    }
    if (skipped > 0) observer_.note(fmt::format("Skipped {} that had finished.", count_of(skipped.load(), "job")));
  }

 private:
  /// Whether one fit is too small to keep the device busy.
  bool shares_device() {
    if (models::model_type(flags_.model).baseline || machine_.backend().name() == "cpu") return false;
    const Problem& problem = problem_for(flags_, observer_);
    return problem.shape().cells() <= machine_.backend().small_lattice() && problem.readings.rows.size() <= 50'000;
  }

  /// The first job of each run that starts cold. They do not depend on the threads, so neither do the numbers.
  [[nodiscard]] std::vector<int> strands(int first, int end) const {
    constexpr int settings_in_a_strand = 8;
    std::vector<int> starts{first};
    for (int job = first + 1; job < end; ++job) {
      if (job % variations_.count() % settings_in_a_strand == 0) starts.push_back(job);
    }
    return starts;
  }

  /// Returns how many had finished before.
  int run_jobs(Worker& worker, int first, int end) {
    int skipped = 0;
    for (int job = first; job < end; ++job) {
      const bool lacks_run =
          flags_.on("keep-runs") && job < variations_.count() && !std::filesystem::exists(run_folder(job) / "run.toml");
      if (const auto done = read_job(flags_.path("out"), plan_, job); done && done->error.empty() && !lacks_run) {
        ++skipped;
        job_observer_.skip_job();
        continue;
      }
      job_observer_.begin_job();
      const Stopwatch watch;
      JobResult result = attempt(worker, plan_.first_fold() + job / variations_.count(), job % variations_.count());
      result.fingerprint = plan_.fingerprint;
      result.seconds = watch.seconds();
      const std::scoped_lock lock(files_);
      write_job(flags_.path("out"), job, result);
      job_observer_.end_job();
    }
    return skipped;
  }

  [[nodiscard]] std::filesystem::path run_folder(int setting) const {
    return flags_.path("out") / runs_name / std::to_string(setting);
  }

  /// A run folder needs draws of its own, so this never reweights another setting's.
  JobResult keep_run(Worker& worker, Problem& problem, Flags flags, int setting) {
    data::require_mappable(problem);
    flags.reset("folds");
    flags.reset("test");
    const Transform transform = config::model_settings(flags).transform;
    const io::OutputFolder folder(run_folder(setting));
    FolderFit fitting(std::move(flags), folder, worker.observer, worker.machine);
    fitting.set_up(problem, *worker.model, std::exchange(worker.kept_a_run, false));
    JobResult result;
    fitting.finish([&](models::Fit& fit, const mcmc::Run* run) {
      result = summarise(fit, run, run != nullptr ? run->verdict() : mcmc::Verdict{}, transform);
      result.forecasts = {{}};
    });
    worker.kept_a_run = true;
    return result;
  }

  void hold_out(const Readings& readings, const Reading& reading, int fold) {
    plan_.rows.push_back({readings.sites[reading.site], reading.place.lon, reading.place.lat, reading.period.start,
                          reading.value, fold,
                          readings.quantities.size() > 1 ? readings.quantities[reading.quantity] : ""});
  }

  /// Most baselines correct the proxy, so it must be there, and be the same quantity as the readings.
  void drop_baselines_without_a_proxy() {
    const Problem& problem = problem_for(flags_, observer_);
    if (!config::inputs_of(flags_).at_sites) return;
    std::vector<double> ratios;
    for (const Reading& row : problem.readings.rows) {
      if (row.value > 0 && problem.proxy_at(row) > 0) ratios.push_back(row.value / problem.proxy_at(row));
    }
    std::ranges::sort(ratios);
    const bool named = flags_.has("baselines");
    if (!ratios.empty() && (named || std::abs(std::log10(ratios[ratios.size() / 2])) < 1)) return;
    const auto needs_proxy = [](const std::string& name) {
      return models::model_type(name).baseline && models::model_type(name).uses_grid_values;
    };
    if (std::erase_if(plan_.methods, needs_proxy) == 0) return;
    std::vector<std::string> others;
    for (const models::ModelType& type : models::model_types()) {
      if (type.baseline && !type.uses_grid_values) others.push_back(type.name);
    }
    if (named)
      refuse("--baselines names a method that corrects the proxy, and there is none. Only {} does without.",
             list_of(others));
    observer_.note(
        ratios.empty()
            ? fmt::format("With no proxy, the one baseline is {}.", list_of(others))
            : fmt::format(
                  "The proxy is not on the readings' scale, so the one baseline is {}. --baselines can name others.",
                  list_of(others)));
  }

  /// Each quantity on its own.
  [[nodiscard]] std::vector<models::Forecast> run_baseline(const std::string& name, const Problem& problem,
                                                           const models::Task& task) const {
    std::vector<models::Forecast> forecasts(task.targets.size());
    for (int quantity = 0; quantity < std::ssize(problem.readings.quantities); ++quantity) {
      models::Task own = task;
      own.settings.transform = models::model_type(flags_.model).baseline_transform.value_or(task.settings.transform);
      for (auto* rows : {&own.readings, &own.targets})
        std::erase_if(*rows, [&](const Reading& row) { return row.quantity != quantity; });
      const std::vector<models::Forecast> made =
          models::model_type(name).bind(problem, machine_)->fit(std::move(own))->forecast(nullptr, {});
      for (std::size_t i = 0, next = 0; i < forecasts.size(); ++i) {
        if (task.targets[i].quantity == quantity) forecasts[i] = made[next++];
      }
    }
    return forecasts;
  }

  const Readings& test_readings(const Problem& problem, const Flags& flags, Observer& observer) {
    if (!tests_.contains(&problem)) {
      io::FileSource files = files_of(flags);
      tests_[&problem] =
          data::test_readings(files, problem, config::read_settings(flags), config::inputs_of(flags), observer);
    }
    return tests_[&problem];
  }

  void hold_out_test(const Readings& readings) {
    const Readings& test = test_readings(problem_for(flags_, observer_), flags_, observer_);
    plan_.folds = {"test"};
    std::set<std::tuple<std::string, LonLat, int>> tested;
    for (const Reading& row : test.rows) {
      hold_out(test, row, 0);
      tested.emplace(test.sites[row.site], row.place, row.cell.step);
    }
    for (std::size_t i = 0; i < readings.rows.size(); ++i) {
      const Reading& row = readings.rows[i];
      if (tested.contains({readings.sites[row.site], row.place, row.cell.step})) fold_of_row_[i] = 0;
    }
    const auto shared = std::ranges::count(fold_of_row_, 0);
    if (shared == std::ssize(fold_of_row_))
      refuse("Every reading of --monitors is also in --test, which leaves none to fit. Use --folds instead.");
    if (shared > 0)
      observer_.warn(fmt::format("In both --monitors and --test, and so not fitted: {}.", count_of(shared, "reading")));
  }

  /// Each choice of variable and covariates is read once.
  Problem& problem_for(const Flags& flags, Observer& observer) {
    const std::pair key(flags.text("variable"), config::inputs_of(flags));
    for (auto& [known, problem] : problems_) {
      if (known == key) return problem;
    }
    // A point model's default baselines give way if they must.
    const bool chosen = !key.second.at_sites || flags.has("baselines");
    const bool same_quantity =
        std::ranges::any_of(std::span(plan_.methods).first(chosen ? plan_.methods.size() : 1),
                            [](const std::string& name) { return models::model_type(name).uses_grid_values; });
    return problems_.emplace_back(key, load_problem(flags, same_quantity, observer)).second;
  }

  JobResult attempt(Worker& worker, int fold, int setting) {
    try {
      return run_job(worker, fold, variations_.apply(setting), setting);
    } catch (const Interrupted&) {
      throw;
    } catch (const std::exception& error) {
      if (!plan_.is_sweep) throw;
      return {.error = error.what()};
    }
  }

  JobResult run_job(Worker& worker, int fold, const Flags& flags, int setting) {
    std::unique_lock lock(files_);
    Problem& problem = problem_for(flags, job_observer_);
    const Problem& base = problem_for(flags_, job_observer_);
    if (problem.timeline != base.timeline ||
        !std::ranges::equal(problem.readings.rows, base.readings.rows, {}, &Reading::cell, &Reading::cell)) {
      if (problem.grid.name == base.grid.name)
        refuse("Other readings have all of this setting's covariates, so its scores cannot be compared with the rest.");
      refuse("{} has other cells or dates than {} has, so their scores cannot be compared.", problem.grid.name,
             base.grid.name);
    }
    models::Task task{config::model_settings(flags)};
    for (std::size_t i = 0; i < fold_of_row_.size(); ++i) {
      (fold < 0 || fold_of_row_[i] != fold ? task.readings : task.targets).push_back(problem.readings.rows[i]);
    }
    task.readings = counted(std::move(task.readings), flags);
    if (fold >= 0 && flags_.has("test")) {
      task.targets = test_readings(problem, flags, job_observer_).rows;
      if (task.targets.size() != plan_.rows.size())
        refuse(
            "Other readings of --test have all of this setting's covariates, so its scores cannot be compared with the "
            "rest.");
    }
    // The values are in the plan, for scoring. The models never see them.
    for (Reading& target : task.targets) target.value = NAN;
    // A new fold starts cold: the last one's chains have seen the readings that are now held out.
    if (&problem != worker.bound || fold != worker.fold) worker.refitter.reset();
    if (&problem != worker.bound) {
      worker.bound = nullptr;
      worker.kept_a_run = false;
      worker.model.reset();
      worker.model = models::model_type(flags.model).bind(problem, worker.machine);
      worker.bound = &problem;
    }
    worker.fold = fold;
    if (flags_.on("keep-runs") && fold < 0) return keep_run(worker, problem, flags, setting);
    lock.unlock();
    if (!worker.refitter)
      worker.refitter = std::make_unique<Refitter>(*worker.model, task.readings, task.targets, worker.machine.threads,
                                                   flags_.path("out"), worker.observer);
    JobResult result = worker.refitter->reach(setting, task.settings);
    for (const std::string& baseline : std::span(plan_.methods).subspan(1))
      result.forecasts.push_back(run_baseline(baseline, problem, task));
    return result;
  }

  Flags flags_;
  config::Variations variations_;
  Observer& observer_;
  JobObserver job_observer_;
  runtime::Machine machine_;
  StudyPlan plan_;
  Fingerprint fingerprint_{flags_};
  std::deque<std::pair<std::pair<std::string, data::Inputs>, Problem>> problems_;
  std::map<const Problem*, Readings> tests_;
  std::vector<int> fold_of_row_;
  std::mutex files_;  ///< the readers, and what they have read, are for one thread at a time
};

}  // namespace

void run_study(const Flags& given, bool is_sweep, Observer& caller) {
  Operation observer(caller);
  Flags flags = given;
  if (!is_sweep) flags.reset("vary");
  if (!is_sweep) flags.reset("keep-runs");
  if (is_sweep && !flags.has("vary")) refuse("Say what to vary, as with --vary 'tau_y=fixed(0.5);fixed(2)'.");
  if (flags.has("folds") && flags.has("test")) refuse("Give --folds or --test, not both.");
  if (!is_sweep && !flags.has("folds") && !flags.has("test"))
    refuse("Say which readings to hold out, as with --folds site or --test FILE.");
  if (flags.has("folds")) check_folds(flags.text("folds"));
  const Shard shard = parse_shard(flags.text("shard"));
  const bool sharded = flags.has("shard");
  if (flags.has("parameters-from"))
    refuse("--parameters-from is for `fit`: each fold and setting learns its own. Leave it out.");
  Study study(config::prepared_for_fit(flags), is_sweep, observer);
  const io::OutputFolder folder(flags.path("out"), sharded ? fmt::format("{}-of-{}", shard.index, shard.count) : "");
  const auto earlier = flags.on("overwrite") ? std::nullopt : read_plan(folder.path());
  const auto refuse_other = [&] {
    refuse("{} holds a study with other settings or inputs. Add --overwrite to replace it, or choose another --out.",
           folder.path().string());
  };
  if (!flags.on("overwrite") && !earlier) folder.protect(study_files());
  if (!flags.on("overwrite") && !earlier && flags.on("keep-runs")) folder.protect({std::string(runs_name)});
  if (earlier && !study.may_be(*earlier)) refuse_other();
  study.read_inputs();
  if (earlier && !study.carries_on(*earlier)) refuse_other();
  if (flags.on("overwrite") && !sharded) remove_jobs(folder.path());
  if (flags.on("overwrite") && !sharded) remove_kept_runs(folder / runs_name);
  write_plan(folder.path(), study.plan());
  try {
    study.run(shard);
  } catch (const Interrupted&) {
    throw Interrupted("Interrupted. Run the same command again, without --overwrite: it skips what is finished.");
  }
  if (!sharded) return write_study_results(folder, study.plan(), observer);
  observer.note(fmt::format("Share {} is done. When all are, join them with: aerofuse merge {}", flags.text("shard"),
                            shell_word(folder.path().string())));
}

}  // namespace aerofuse::workflow
