// What an infinitely fast card and 16 cores would leave of a fit: host_share record|replay CONFIG.toml FOLDER TAPE
//
// `record` fits on the CPU, and keeps what the back end gave. `replay` runs the CUDA back end's own host code on an
// emulator that counts and does no work, and takes the results from the tape, so the fit follows the same path. It
// needs two cores, and OMP_WAIT_POLICY=passive.

#include <dlfcn.h>

#include <nlohmann/json.hpp>

#include "backend/module.hpp"
#include "config/settings.hpp"
#include "config/toml.hpp"
#include "core/error.hpp"
#include "core/operation.hpp"
#include "core/parallel.hpp"
#include "cpu/backend.hpp"
#include "emulator/counts.hpp"
#include "ideal_clock.hpp"
#include "io/run/checkpoint.hpp"
#include "taped_backend.hpp"
#include "workflow/fit/folder_fit.hpp"

namespace aerofuse {
namespace {

constexpr int cores = 16;

template <class Function>
Function* from_emulator(const char* name) {
  void* module = dlopen(AEROFUSE_EMULATED_MODULE, RTLD_NOW | RTLD_LOCAL);
  void* found = module != nullptr ? dlsym(module, name) : nullptr;
  if (found == nullptr) fail("{}", dlerror());
  return reinterpret_cast<Function*>(found);
}

emulator::Counts take_counts() {
  emulator::Counts counts;
  from_emulator<decltype(aerofuse_emulator_counts)>("aerofuse_emulator_counts")(&counts);
  return counts;
}

class Phases final : public Observer {
 public:
  void progress(std::string_view phase, double /*done*/, double /*total*/) override {
    if (!clock || phase == phase_) return;
    seconds[phase_] = seconds.value(phase_, 0.0) + clock->seconds() - std::exchange(began_, clock->seconds());
    phase_ = phase;
  }

  std::optional<IdealClock> clock;
  nlohmann::ordered_json seconds = nlohmann::ordered_json::object();

 private:
  std::string phase_ = "reading";
  double began_ = 0;
};

void measure(bool replays, const std::string& configuration, const std::string& out, const std::string& tape_file) {
  from_emulator<void()>("aerofuse_emulator_idle")();
  const std::unique_ptr<backend::Backend> device(
      from_emulator<decltype(aerofuse_make_backend)>("aerofuse_make_backend")(backend::interface_version));
  const std::shared_ptr cpu = cpu::make_backend();
  backend::Tape tape(replays);
  const auto of_tape = [&](Archive& archive) { archive(tape); };
  if (replays) io::read_checkpoint(tape_file, of_tape);
  const auto taped = backend::taped_backend(replays ? *device : *cpu, *device, tape);
  const io::OutputFolder folder(out);
  Phases phases;
  Operation operation(phases);
  const runtime::Machine machine{[&]() -> const backend::Backend& { return *taped; },
                                 replays ? cores : available_threads(), cpu};
  if (replays) phases.clock.emplace(cores);
  const Stopwatch watch;
  workflow::FolderFit fit(config::prepared_for_fit(config::read_flags(configuration)), folder, operation, machine);
  fit.set_up();
  const emulator::Counts first = take_counts();
  if (!fit.finish().converged) fail("the fit did not converge");
  phases.progress("done", 0, 1);
  const emulator::Counts rest = take_counts();
  if (!replays) {
    io::Staging staging;
    io::write_checkpoint(staging, tape_file, of_tape);
    return staging.publish();
  }
  nlohmann::ordered_json found{{"left", phases.clock->seconds()},
                               {"serial", phases.clock->serial_seconds()},
                               {"on one core", watch.seconds()},
                               {"phases", phases.seconds},
                               {"allocations after set-up", rest.allocations},
                               {"most bytes in use", rest.most_bytes},
                               {"waits", first.waits + rest.waits},
                               {"kernels", first.kernels + rest.kernels},
                               {"blocks", first.blocks + rest.blocks},
                               {"pageable copies", first.pageable_copies + rest.pageable_copies},
                               {"bytes uploaded", first.uploaded_bytes + rest.uploaded_bytes},
                               {"bytes downloaded", first.downloaded_bytes + rest.downloaded_bytes}};
  found.update(tape.work);
  fmt::print("{}\n", found.dump());
}

}  // namespace
}  // namespace aerofuse

int main(int argc, char** argv) try {
  const std::vector<std::string> words(argv, argv + argc);
  if (words.size() != 5 || (words[1] != "record" && words[1] != "replay"))
    throw aerofuse::InputError("Usage: host_share record|replay CONFIG.toml FOLDER TAPE");
  aerofuse::measure(words[1] == "replay", words[2], words[3], words[4]);
} catch (const std::exception& error) {
  std::fputs(error.what(), stderr);
  return 1;
}
