#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <string>

#include "core/file.hpp"

namespace aerofuse::io {

/// Opens a regular local file. A URL is refused.
File open_input(const std::filesystem::path& path);

enum class Content : std::uint8_t { classic_netcdf, hdf5, archive, text };

/// By the first bytes, never by the name.
Content content_of(const File& file);

/// XXH3-128, in hexadecimal.
std::string checksum_of(const std::filesystem::path& path);

/// To UTF-8 from UTF-8, UTF-16 or Windows-1252, with no byte-order mark. Binary data is refused.
std::string decode_text(std::string bytes, const std::string& name);

/// Gives `take` the name and the decoded text of a file, or of each table in it if it is compressed or an archive.
void for_each_text(const std::filesystem::path& path, const std::function<void(const std::string&, std::string)>& take);

/// A small text file, such as a configuration.
std::string read_small_text(const std::filesystem::path& path);

}  // namespace aerofuse::io
