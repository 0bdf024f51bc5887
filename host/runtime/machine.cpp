#include "runtime/machine.hpp"

#include <dlfcn.h>

#include <algorithm>
#include <cstdlib>

#include <filesystem>
#include "backend/comparison.hpp"
#include "backend/module.hpp"
#include "backend/splines.hpp"
#include "core/error.hpp"
#include "core/parallel.hpp"
#include "core/text.hpp"
#include "cpu/backend.hpp"

namespace aerofuse::runtime {
namespace {

namespace fs = std::filesystem;

/// Beside the program in a build, and in aerofuse/ beside the library once it is installed.
fs::path module_path() {
  if (const char* chosen = std::getenv("AEROFUSE_CUDA_MODULE")) return fs::absolute(chosen);
  constexpr const char* name = "libaerofuse_cuda.so";
  std::error_code error;
  const fs::path program = fs::read_symlink("/proc/self/exe", error).parent_path();
  Dl_info library{};
  std::vector<fs::path> folders{program, program.parent_path() / AEROFUSE_LIBRARY_FOLDER / "aerofuse"};
  if (dladdr(name, &library) != 0 && fs::path(library.dli_fname).is_absolute())
    folders.push_back(fs::path(library.dli_fname).parent_path() / "aerofuse");
  const auto found =
      std::ranges::find_if(folders, [&](const fs::path& folder) { return fs::exists(folder / name, error); });
  return (found == folders.end() ? program : *found) / name;
}

/// Each neighbourhood, on a lattice that spans several tiles.
std::string self_check(const backend::Backend& device) {
  const auto cpu = cpu::make_backend();
  for (const int neighbours : {4, 8, 12}) {
    const Shape shape{3, 31, 67};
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
  return backend::first_disagreement(backend::exercise_points(device), backend::exercise_points(*cpu));
}

std::unique_ptr<backend::Backend> choose_backend(const std::string& wanted, Observer& observer) {
  if (wanted == "cpu") return cpu::make_backend();
  CudaProbe cuda = probe_cuda();
  if (cuda.backend) return std::move(cuda.backend);
  if (wanted == "cuda" && cuda.faulty)
    fail("The GPU cannot be trusted: {}. Use --backend cpu, and run scripts/gpu-check.", cuda.reason);
  if (wanted == "cuda") refuse("--backend cuda cannot be used: {}. Use --backend cpu.", cuda.reason);
  if (cuda.faulty)
    observer.warn(
        fmt::format("THE GPU CANNOT BE TRUSTED, so the CPU is used: {}. Run scripts/gpu-check.", cuda.reason));
  return cpu::make_backend();
}

}  // namespace

CudaProbe probe_cuda() {
  const fs::path path = module_path();
  if (!fs::exists(path))
    return {nullptr, fmt::format("there is no CUDA module at {}; it is built where the CUDA toolkit is installed",
                                 path.string())};
  // Never closed: the back end's code must outlive all that it makes.
  void* module = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* entry = module != nullptr ? dlsym(module, "aerofuse_make_backend") : nullptr;
  if (entry == nullptr) return {nullptr, dlerror()};
  std::unique_ptr<backend::Backend> device;
  try {
    device.reset(reinterpret_cast<decltype(&aerofuse_make_backend)>(entry)(backend::interface_version));
    if (const std::string fault = self_check(*device); !fault.empty())
      fail("{} disagrees with the CPU ({})", device->device(), fault);
  } catch (const Interrupted&) {
    throw;
  } catch (const std::exception& error) {
    return {nullptr, error.what(), device != nullptr};
  }
  return {std::move(device), {}};
}

Machine make_machine(const std::string& wanted_backend, std::optional<int> wanted_threads, Observer& observer) {
  const int threads = wanted_threads.value_or(available_threads());
  const auto chosen = std::make_shared<std::unique_ptr<backend::Backend>>();
  return {[chosen, threads, wanted = wanted_backend, &observer]() -> const backend::Backend& {
            if (!*chosen) {
              *chosen = choose_backend(wanted, observer);
              observer.note(fmt::format("Back end: {} ({}), {}.", (*chosen)->name(), (*chosen)->device(),
                                        count_of(threads, "thread")));
            }
            return **chosen;
          },
          threads, cpu::make_backend()};
}

}  // namespace aerofuse::runtime
