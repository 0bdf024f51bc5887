// Google Benchmark cases for the kernels, on every back end that this machine has.
#include <benchmark/benchmark.h>
#include <fmt/format.h>

#include "core/blas.hpp"
#include "cpu/backend.hpp"
#include "runtime/kernel_cases.hpp"
#include "runtime/machine.hpp"

namespace {

using aerofuse::Shape;
using aerofuse::backend::Backend;
using aerofuse::runtime::KernelCases;

void time_case(benchmark::State& state, const Backend& backend, std::size_t index) {
  const Shape shape{static_cast<int>(state.range(0)), 213, 188};
  KernelCases lattice(backend, shape, static_cast<int>(state.range(1)), static_cast<int>(state.range(2)));
  const KernelCases::Case kernel = lattice.cases()[index];
  kernel.run();
  while (state.KeepRunning()) kernel.run();
  const auto cells = state.iterations() * static_cast<std::int64_t>(shape.cells());
  state.SetItemsProcessed(cells);
  state.SetBytesProcessed(cells * static_cast<std::int64_t>(kernel.bytes_per_cell));
}

void register_cases(const Backend& backend) {
  KernelCases tiny(backend, {1, 1, 1}, 4, 1);
  const auto cases = tiny.cases();
  for (std::size_t index = 0; index < cases.size(); ++index) {
    benchmark::RegisterBenchmark(fmt::format("{}/{}", backend.name(), cases[index].name).c_str(),
                                 [&backend, index](benchmark::State& state) { time_case(state, backend, index); })
        ->ArgNames({"days", "neighbours", "threads"})
        ->Args({365, 4, 1})
        ->Args({365, 4, 2})
        ->Args({365, 8, 1})
        ->Args({365, 12, 1})
        ->UseRealTime()
        ->Unit(benchmark::kMillisecond);
  }
}

}  // namespace

int main(int argc, char** argv) {
  const aerofuse::SerialBlas serial;
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  const auto cpu = aerofuse::cpu::make_backend();
  const auto cuda = aerofuse::runtime::probe_cuda().backend;
  register_cases(*cpu);
  if (cuda) register_cases(*cuda);
  benchmark::RunSpecifiedBenchmarks();
}
