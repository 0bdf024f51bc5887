#pragma once

#include <filesystem>
#include <functional>
#include <string>

#include "io/content.hpp"
#include "io/text.hpp"

namespace aerofuse::io {

/// Opens a regular local file. A URL is refused.
File open_input(const std::filesystem::path& path);
/// Its first bytes.
std::string read_bytes(const File& file, std::size_t count);
void check_table_size(std::size_t bytes, const std::string& name);

/// XXH3-128, in hexadecimal.
std::string checksum_of(const std::filesystem::path& path);

using TakeText = std::function<void(const std::string&, Text)>;

/// Gives `take` the name and the decoded text of a file, or of each table in it if it is an archive or a workbook.
void for_each_text(const std::filesystem::path& path, const std::string& encoding, const TakeText& take,
                   const std::string& sheet = {});

/// A small text file, such as a configuration.
std::string read_small_text(const std::filesystem::path& path);

}  // namespace aerofuse::io
