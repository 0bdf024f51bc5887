#include "cli/commands.hpp"

#include <algorithm>

#include "cli/console.hpp"
#include "cli/demo.hpp"
#include "cli/manual.hpp"
#include "cli/printing.hpp"
#include "config/flags.hpp"
#include "core/error.hpp"
#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "cpu/backend.hpp"
#include "io/output.hpp"
#include "models/description.hpp"
#include "runtime/machine.hpp"
#include "workflow/bench.hpp"
#include "workflow/inspect.hpp"

namespace aerofuse::cli {
namespace {

using namespace config;

bool was_given(const Invocation& call, std::string_view flag) { return std::ranges::count(call.given, flag) > 0; }

FitResult run_resume(const Invocation& call, Observer& observer) {
  const Options& options = call.options;
  ResumeOptions changes{.draws = options.draws, .threads = options.threads};
  if (was_given(call, "target-ess")) changes.target_ess = options.target_ess;
  if (was_given(call, "max-draws")) changes.max_draws = options.max_draws;
  if (was_given(call, "checkpoint-every")) changes.checkpoint_every = options.checkpoint_every;
  return resume(call.operands[0], changes, observer);
}

void run_predict(const Invocation& call, Observer& observer) {
  predict(call.operands[0], call.points, call.options, observer);
}

void run_doctor(const Invocation& /*call*/, Observer& /*observer*/) {
  print_line(stdout, fmt::format("aerofuse {}\ncpu:  {}, {}, {} of memory free", version(),
                                 cpu::make_backend()->device(), count_of(available_threads(), "thread"),
                                 describe_bytes(static_cast<double>(available_memory()))));
  runtime::CudaProbe cuda = runtime::probe_cuda();
  if (cuda.present && !cuda.backend && !cuda.faulty) {
    if (runtime::CudaProbe part =
            runtime::probe_cuda({backend::Kernels::lattice, backend::Kernels::maps, backend::Kernels::areal});
        part.backend || part.faulty) {
      print_line(stdout, "cuda: not available to the models that use cuSPARSE: " + cuda.reason);
      cuda = std::move(part);
    }
  }
  if (cuda.faulty) fail("The GPU cannot be trusted: {}. Use --backend cpu, and run scripts/gpu-check.", cuda.reason);
  print_line(stdout, cuda.backend ? fmt::format("cuda: {}, {} of memory free; its results agree with the CPU's",
                                                cuda.backend->device(),
                                                describe_bytes(static_cast<double>(cuda.backend->bytes_free())))
                                  : "cuda: not available: " + cuda.reason);
  print_line(stdout, fmt::format("--backend auto takes {}", cuda.backend ? "cuda" : "cpu"));
}

void print_verbatim(const std::string& text) { std::fputs(text.c_str(), stdout); }

void print_report(const nlohmann::ordered_json& found, bool json,
                  std::string (*as_text)(const nlohmann::ordered_json&)) {
  print_line(stdout, json ? found.dump(2, ' ', true, nlohmann::json::error_handler_t::replace) : as_text(found));
}

}  // namespace

bool Command::takes(std::string_view flag) const {
  const Setting* setting = find_setting(flag);
  return std::ranges::count(extra_flags, flag) > 0 || (setting != nullptr && (setting->group & groups) != 0);
}

bool Command::takes_config() const { return (groups & (output_group | table_group)) != 0; }

std::vector<Command> commands() {
  constexpr unsigned fitting = fit_groups | machine_group | output_group;
  constexpr unsigned inputs = reading_group | table_group;
  const auto on_options = [](auto* work) {
    return [work](const Invocation& call, Observer& observer) { return work(call.options, observer); };
  };
  return {
      {"demo",
       "Simulate a small region and fit it",
       Operand::none,
       machine_group | seed_group | output_group,
       {},
       run_demo},
      {"simulate",
       "Draw a grid and monitors from a model",
       Operand::model,
       simulate_group | structure_group | seed_group | output_group,
       {},
       on_options(simulate)},
      {"inspect",
       "Say what is understood of grids and tables",
       Operand::files,
       inputs,
       {"json", "quiet"},
       [](const Invocation& call, Observer&) {
         print_report(workflow::inspect({call.operands.begin(), call.operands.end()}, call.options), call.json,
                      inspection_text);
       }},
      {"pair",
       "Write the cleaned readings, with the grid's value at each",
       Operand::none,
       files_group | inputs | output_group,
       {},
       on_options(pair)},
      {"fit",
       "Fit a model or a baseline, and write a run folder",
       Operand::model,
       fitting | draws_group | checkpoint_group | single_fit_group,
       {},
       on_options(fit)},
      {"resume",
       "Carry on an interrupted run, or extend a finished one",
       Operand::folder,
       length_group | checkpoint_group,
       {"threads", "quiet"},
       run_resume},
      {"predict",
       "Predict at the rows of a table, or average over their days, from a run",
       Operand::folder,
       table_group | level_group | output_group | predict_group | averages_group | people_group | draws_group |
           seed_group,
       {"at", "period", "from", "to", "exclude", "threads", "backend"},
       run_predict},
      {"validate",
       "Cross-validate a model and the baselines on the same folds",
       Operand::model,
       fitting | study_group | validate_group,
       {},
       on_options(validate)},
      {"sweep",
       "Fit under each setting of priors or options",
       Operand::model,
       fitting | study_group | sweep_group | keeping_group,
       {},
       on_options(sweep)},
      {"merge",
       "Join the shares of a validate or a sweep",
       Operand::folder,
       0,
       {"quiet"},
       [](const Invocation& call, Observer& observer) { merge(call.operands[0], observer); }},
      {"exposure",
       "Average a run over regions and periods, with their uncertainty",
       Operand::folder,
       exposure_group | table_group | averages_group | draws_group | level_group | seed_group | output_group,
       {"period", "from", "to", "exclude", "completeness", "threads", "backend"},
       [](const Invocation& call, Observer& observer) { exposure(call.operands[0], call.options, observer); }},
      {"report",
       "Write a folder's report.html again",
       Operand::folder,
       0,
       {"quiet"},
       [](const Invocation& call, Observer& observer) { report(call.operands[0], observer); }},
      {"bench",
       "Measure this machine's throughput, beside its limits",
       Operand::none,
       machine_group | simulate_group,
       {"neighbours", "draws", "warmup", "quiet", "json"},
       [](const Invocation& call, Observer& observer) {
         print_report(workflow::bench(call.options, observer), call.json, bench_text);
       }},
      {"doctor", "List the back ends, and check a GPU against the CPU", Operand::none, 0, {}, run_doctor},
      {"manual",
       "Print the man page",
       Operand::none,
       0,
       {},
       [](const Invocation&, Observer&) { print_verbatim(man_page(commands())); }},
      {"completion",
       "Print the completion script for bash",
       Operand::none,
       0,
       {},
       [](const Invocation&, Observer&) { print_verbatim(bash_completion(commands())); }},
  };
}

}  // namespace aerofuse::cli
