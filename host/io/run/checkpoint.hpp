#pragma once

// A checkpoint is a line that names the format and its version, then the state in the machine's little-endian
// numbers, then an XXH3-64 checksum of all that comes before.

#include <filesystem>
#include <functional>

#include "core/archive.hpp"
#include "io/output.hpp"

namespace aerofuse::io {

void write_checkpoint(Staging& staging, const std::filesystem::path& path,
                      const std::function<void(Archive&)>& describe);

/// Refuses a file that is damaged or from a later release, before `describe` sees any of it.
void read_checkpoint(const std::filesystem::path& path, const std::function<void(Archive&)>& describe);

}  // namespace aerofuse::io
