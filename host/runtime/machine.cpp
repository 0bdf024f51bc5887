#include "runtime/machine.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <cstdlib>

#include <atomic>
#include <filesystem>
#include "backend/comparison.hpp"
#include "backend/module.hpp"
#include "backend/splines.hpp"
#include "core/error.hpp"
#include "core/installation.hpp"
#include "core/memory.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "cpu/backend.hpp"

namespace aerofuse::runtime {
namespace {

namespace fs = std::filesystem;

/// Beside the program in a build, in aerofuse/ beside the library once it is installed, or beside Python's module.
fs::path module_path() {
  if (const char* chosen = std::getenv("AEROFUSE_CUDA_MODULE")) return fs::absolute(chosen);
  constexpr const char* name = "libaerofuse_cuda.so";
  std::error_code error;
  const fs::path program = fs::read_symlink("/proc/self/exe", error).parent_path();

  std::vector<fs::path> folders{program, program.parent_path() / AEROFUSE_LIBRARY_FOLDER / "aerofuse"};
  if (const fs::path library = library_folder(); !library.empty())
    folders.insert(folders.end(), {library / "aerofuse", library});
  const auto found =
      std::ranges::find_if(folders, [&](const fs::path& folder) { return fs::exists(folder / name, error); });
  return (found == folders.end() ? program : *found) / name;
}

/// Without loading anything: by the driver's node, or under Windows by its host's.
bool may_have_device() {
  std::error_code error;
  return fs::exists(module_path(), error) && (std::getenv("AEROFUSE_CUDA_MODULE") != nullptr ||
                                              fs::exists("/dev/nvidiactl", error) || fs::exists("/dev/dxg", error));
}

/// The lattice's check takes each neighbourhood, and spans several tiles.
std::string self_check(const backend::Backend& device, const std::vector<backend::Kernels>& kernels) {
  const auto cpu = cpu::make_backend();
  for (const int neighbours : {4, 8, 12}) {
    if (std::ranges::count(kernels, backend::Kernels::lattice) == 0) break;
    const Shape shape{3, 51, 67};
    const backend::LatticeSpec spec{.shape = shape,
                                    .neighbours = neighbours,
                                    .row_splines = backend::axis_splines(shape.rows, 4),
                                    .col_splines = backend::axis_splines(shape.cols, 3),
                                    .covariates = neighbours / 8,
                                    .transform = Transform::log};
    const std::string fault =
        backend::first_disagreement(backend::exercise(device, spec), backend::exercise(*cpu, spec));
    if (!fault.empty()) return fmt::format("with {} neighbours, {}", neighbours, fault);
  }
  const auto of_points = [&](const backend::Backend& on) { return backend::exercise_points(on, 150, 37, 7, kernels); };
  return backend::first_disagreement(of_points(device), of_points(*cpu));
}

std::unique_ptr<backend::Backend> choose_backend(const std::string& wanted,
                                                 const std::vector<backend::Kernels>& kernels, Observer& observer) {
  if (wanted == "cpu") return cpu::make_backend();
  CudaProbe cuda = probe_cuda(kernels);
  if (cuda.backend) return std::move(cuda.backend);
  if (wanted == "cuda" && cuda.faulty)
    fail("The GPU cannot be trusted: {}. Use --backend cpu, and run scripts/gpu-check.", cuda.reason);
  if (wanted == "cuda") refuse("--backend cuda cannot be used: {}. Use --backend cpu.", cuda.reason);
  if (cuda.faulty)
    observer.warn(
        fmt::format("THE GPU CANNOT BE TRUSTED, so the CPU is used: {}. Run scripts/gpu-check.", cuda.reason));
  if (cuda.present && !cuda.faulty) observer.note(fmt::format("The CPU is used, since {}.", cuda.reason));
  return cpu::make_backend();
}

}  // namespace

CudaProbe probe_cuda(const std::vector<backend::Kernels>& kernels) {
  const fs::path path = module_path();
  if (!fs::exists(path))
    return {nullptr,
            fmt::format(
                "there is no CUDA module at {}; `scripts/build release` builds it where the CUDA toolkit is installed",
                path.string())};
  // Never closed: the back end's code must outlive all that it makes.
  void* module = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* entry = module != nullptr ? dlsym(module, "aerofuse_make_backend") : nullptr;
  if (entry == nullptr) return {nullptr, dlerror()};
  std::unique_ptr<backend::Backend> device;
  try {
    device.reset(reinterpret_cast<decltype(&aerofuse_make_backend)>(entry)(backend::interface_version));
    if (const std::string fault = self_check(*device, kernels); !fault.empty())
      fail("{} disagrees with the CPU ({})", device->device(), fault);
  } catch (const Interrupted&) {
    throw;
  } catch (const backend::Unusable& error) {
    return {nullptr, error.what(), true};
  } catch (const std::exception& error) {
    return {nullptr, error.what(), device != nullptr, device != nullptr};
  }
  return {std::move(device), {}, true};
}

const backend::Backend& Machine::with_room(const std::function<double(const backend::Backend&)>& bytes,
                                           const std::string& work) const {
  const backend::Backend& first = backend();
  const double needed = bytes(first);
  if (leave_device && first.name() != "cpu") {
    try {
      if (needed > static_cast<double>(first.bytes_free()))
        throw backend::Unusable(
            fmt::format("the device has {} free", describe_bytes(static_cast<double>(first.bytes_free()))));
      first.reserve(needed, threads);
      return first;
    } catch (const backend::Unusable& error) {
      leave_device(fmt::format("{} needs {} of memory, and {}", work, describe_bytes(needed), error.what()));
    }
  }
  const backend::Backend& chosen = backend();
  require_memory(bytes(chosen), chosen.bytes_free(), work, chosen.name() == "cpu" ? "this machine" : "the device");
  chosen.reserve(needed, threads);
  return chosen;
}

// Starting a device and checking it takes about as long as such a fit does on the CPU.
void Machine::suit_to(std::size_t readings, std::size_t cell_steps) const {
  if (leave_device && readings < 3000 && cell_steps < 200'000) leave_device("The fit is too small to gain from a GPU");
}

Machine make_machine(const std::string& wanted_backend, std::optional<int> wanted_threads,
                     const std::vector<backend::Kernels>& kernels, Observer& observer) {
  struct Choice {
    std::unique_ptr<backend::Backend> first;
    std::atomic<bool> left = false;
  };
  const auto choice = std::make_shared<Choice>();
  Machine machine{{}, wanted_threads.value_or(available_threads()), cpu::make_backend()};
  machine.backend = [choice, kernels, threads = machine.threads, cpu = machine.cpu, wanted = wanted_backend,
                     &observer]() -> const backend::Backend& {
    if (!choice->first) {
      choice->first = choose_backend(choice->left ? "cpu" : wanted, kernels, observer);
      observer.note(fmt::format("Back end: {} ({}), {}.", choice->first->name(), choice->first->device(),
                                count_of(threads, "thread")));
    }
    return choice->left ? *cpu : *choice->first;
  };
  if (wanted_backend == "auto") {
    machine.leave_device = [choice, &observer](const std::string& reason) {
      if (!choice->left.exchange(true) && (choice->first ? choice->first->name() != "cpu" : may_have_device()))
        observer.note(reason + ", so the CPU is used.");
    };
  }
  return machine;
}

}  // namespace aerofuse::runtime
