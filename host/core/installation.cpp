#include "core/installation.hpp"

#include <dlfcn.h>

namespace aerofuse {

std::filesystem::path library_folder() {
  static const char within_this_file = 0;
  Dl_info library{};
  if (dladdr(&within_this_file, &library) == 0) return {};
  const std::filesystem::path file = library.dli_fname;
  return file.is_absolute() ? file.parent_path() : std::filesystem::path();
}

std::filesystem::path bundled_data(std::string_view name) {
  const std::filesystem::path folder = library_folder();
  const std::filesystem::path file = folder / "bundled" / name;
  std::error_code error;
  return !folder.empty() && std::filesystem::exists(file, error) ? file : std::filesystem::path();
}

}  // namespace aerofuse
