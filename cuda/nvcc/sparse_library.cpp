// Loads the real cuSPARSE. The emulator has doubles in its place.

#include <cusparse.h>
#include <dlfcn.h>

#include "backend/module.hpp"

namespace aerofuse::cuda {

void* sparse_function(const char* name) {  // NOLINT(misc-use-internal-linkage): sparse.cuh declares it
  static void* const library = [] {
    void* loaded = dlopen(("libcusparse.so." + std::to_string(CUSPARSE_VER_MAJOR)).c_str(), RTLD_NOW | RTLD_LOCAL);
    if (loaded == nullptr) throw backend::Unusable(std::string("cuSPARSE could not be loaded: ") + dlerror());
    return loaded;
  }();
  void* function = dlsym(library, name);
  if (function == nullptr) throw backend::Unusable(std::string("cuSPARSE is too old: it lacks ") + name);
  return function;
}

}  // namespace aerofuse::cuda
