#pragma once

#include <filesystem>
#include <string_view>

namespace aerofuse {

/// That of the file which holds this code: the program, the shared library or Python's module. Empty if unknown.
std::filesystem::path library_folder();

/// Another library's data, where the wheel brings its own copy. Empty where the system's is to be used.
std::filesystem::path bundled_data(std::string_view name);

}  // namespace aerofuse
