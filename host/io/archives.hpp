#pragma once

// Zip, tar and compressed files, within the limits on what they unpack to.

#include <vector>

#include "io/input_file.hpp"

namespace aerofuse::io {

/// Gives `take` each table in it.
void unpack(const File& file, const std::string& name, const std::string& encoding, const TakeText& take);

/// The names in a zip file, whose sizes are held to the limits. None for any other file.
std::vector<std::string> members_of(const std::filesystem::path& path);

/// One of those; empty if it is not there.
std::string read_member(const std::filesystem::path& path, const std::string& member);

}  // namespace aerofuse::io
