#include "workflow/bench.hpp"

#include <algorithm>

#include "core/error.hpp"
#include "core/stopwatch.hpp"
#include "cpu/backend.hpp"
#include "io/grid_file.hpp"
#include "workflow/fit.hpp"
#include "workflow/kernel_cases.hpp"
#include "workflow/machine.hpp"
#include "workflow/settings.hpp"
#include "workflow/simulate.hpp"

namespace aerofuse::workflow {
namespace {

using Json = nlohmann::ordered_json;

/// The median of at least five runs and half a second, after one run that brings the pages in.
double median_seconds(const std::function<void()>& run) {
  run();
  std::vector<double> times;
  for (const Stopwatch all; times.size() < 5 || (all.seconds() < 0.5 && times.size() < 1000);) {
    const Stopwatch one;
    run();
    times.push_back(one.seconds());
  }
  std::ranges::sort(times);
  return times[times.size() / 2];
}

Json time_kernels(const models::Machine& machine, Shape shape, int neighbours, Observer& observer) {
  KernelCases lattice(machine.backend(), shape, neighbours, machine.threads);
  const auto cases = lattice.cases();
  Json rows = Json::array();
  for (const auto& [name, bytes, run] : cases) {
    if (observer.stop_requested()) throw Interrupted("Interrupted.");
    observer.progress("timing kernels", static_cast<double>(rows.size()), static_cast<double>(cases.size()));
    const double seconds = median_seconds(run);
    const double rate = static_cast<double>(shape.cells()) / seconds;
    rows.push_back({{"kernel", name},
                    {"milliseconds", 1e3 * seconds},
                    {"cells_per_second", rate},
                    {"gigabytes_per_second", rate * bytes / 1e9}});
  }
  return rows;
}

Json time_sampler(const Problem& problem, const models::Machine& machine, const Options& options, Observer& observer) {
  const auto model = models::model_type(options.model).bind(problem, machine);
  const auto fit = model->fit({.options = options, .readings = problem.readings.rows, .wants_surface = true});
  mcmc::Run run(*fit->sampler(), plan_for(options, *fit->sampler(), false, machine.threads));
  run.advance(observer);
  const mcmc::Verdict verdict = run.verdict();
  std::pair<double, std::string> worst{std::numeric_limits<double>::infinity(), ""};
  for (const char* name : {"tau_z", "rho", "mu", "beta"}) {
    const mcmc::Block* block = run.draws().find(name);
    for (int element = 0; block != nullptr && element < block->size(); ++element) {
      worst = std::min(worst,
                       {verdict.summaries[block->first + element].convergence.ess_bulk, block->element_name(element)});
    }
  }
  return {{"sampler", options.sampler},
          {"draws", run.draws().count() * options.chains},
          {"seconds", run.seconds().sampling},
          {"worst_parameter", worst.second},
          {"ess", worst.first},
          {"ess_per_second", worst.first / run.seconds().sampling}};
}

}  // namespace

Json bench(const Options& options, Observer& observer) {
  const Shape shape =
      options.size.empty() ? Shape{365, 213, 188} : Shape{options.size[0], options.size[1], options.size[2]};
  Options sampling = options;
  sampling.model = "gridded";
  sampling = prepared(sampling);
  io::check_grid_size("--size", shape.days, shape.rows, shape.cols);
  sampling.size = {std::min(30, shape.days), std::min(100, shape.rows), std::min(100, shape.cols)};
  sampling.sites = options.sites.value_or(150);
  sampling.out = std::filesystem::temp_directory_path();
  const Problem problem = simulated_problem(sampling);

  const models::Machine chosen = make_machine(options, observer);
  std::vector<models::Machine> machines{chosen};
  const auto cpu = cpu::make_backend();
  if (options.backend == "auto" && chosen.backend().name() != "cpu")
    machines.push_back({[&]() -> const backend::Backend& { return *cpu; }, chosen.threads});
  Json backends = Json::array();
  for (const models::Machine& machine : machines) {
    Json report{{"backend", machine.backend().name()},
                {"device", machine.backend().device()},
                {"threads", machine.threads},
                {"kernels", time_kernels(machine, shape, options.neighbours, observer)}};
    for (const char* sampler : {"published", "fast"}) {
      sampling.sampler = sampler;
      sampling.draws = options.draws.value_or(sampling.sampler == "fast" ? 1000 : 5000);
      report["samplers"].push_back(time_sampler(problem, machine, sampling, observer));
    }
    backends.push_back(std::move(report));
  }
  return {{"kernel_size", {shape.days, shape.rows, shape.cols}},
          {"sampler_size", sampling.size},
          {"backends", std::move(backends)}};
}

}  // namespace aerofuse::workflow
